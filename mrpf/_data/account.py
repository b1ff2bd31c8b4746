"""A few lines that tell the user what was read."""

import numpy as np

from mrpf._base.series import Series
from mrpf._data.cells import listing, quote
from mrpf._data.spacing import describe_spacing
from mrpf._data.table import Table


def describe(series: Series, table: Table, used: set[int]) -> list[str]:
    roles = {
        "observed": series.observed,
        "covariates": list(series.covariates),
        "true states": list(series.truth),
        "not used": [table.name(n) for n, name in enumerate(table.names) if n not in used and name],
    }
    columns = "; ".join(
        f"{role} {listing(map(quote, names))}" for role, names in roles.items() if names
    )
    clock = quote(series.time_column) if series.time_column else "the row number"
    span = series.labels[0]
    if series.times[-1] > series.times[0]:
        span += f" to {series.labels[-1]}, {describe_spacing(series)}"
    lines = [
        f"Read {len(series):,} row{'s' * (len(series) > 1)}: {columns}.",
        f"Time is {clock}{' in days' * series.dated}: {span}.",
    ]
    absent = np.isnan(series.observations)
    if absent.any():
        rows = table.describe_rows(np.flatnonzero(absent.any(axis=1)).tolist())
        lines.append(f"Gaps: {absent.sum():,} of {absent.size:,} values, on {rows}.")
    return lines + table.notes
