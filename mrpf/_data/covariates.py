"""A table of covariates with times of its own. None of the reader's flags applies to it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from mrpf._base.errors import InputError
from mrpf._base.series import Series
from mrpf._base.terminal import Caution
from mrpf._data import roles
from mrpf._data.account import describe
from mrpf._data.cells import listing, quote
from mrpf._data.gaps import read_values
from mrpf._data.options import ReadOptions
from mrpf._data.order import put_in_order
from mrpf._data.reader import open_table
from mrpf._data.times import read_times

_PLAIN_FORM = (
    "Save it as a UTF-8 CSV with one line of names, one row per time, one column named time, "
    "decimal points, dates like 2024-01-31 and NA for gaps."
)


class CovariateTable:
    """Opened before the data, which need not have its `names`; timed after it."""

    def __init__(self, source: object, wanted: Sequence[str]) -> None:
        with _about_the_table():
            self._table, _ = open_table(source, ReadOptions(), wanted)
            self._columns = roles.named_columns(self._table, wanted)
        if not wanted:
            raise InputError(
                "The model lists no covariates. Name them in its file, as in "
                'covariates = ["rain"], or leave out --covariates.'
            )
        if not self._columns:
            present = listing(map(quote, filter(None, self._table.names)))
            raise InputError(
                f"The table of covariates has none of the model's: {listing(map(quote, wanted))}. "
                f"Its columns {f'are {present}' if present else 'have no names'}. "
                "Name them as the model does."
            )
        self.names = list(self._columns)

    def read(self, data: Series) -> tuple[Series, list[str]]:
        """The table as a series with nothing observed, and NaN for its gaps."""
        table, plain = self._table, ReadOptions()
        with _about_the_table():
            clock = self._time_columns(data)
            table.drop_empty_rows()
            times = read_times(table, clock, plain, data if data.dated else None)
            times = put_in_order(table, clock, times, self._columns.values(), ties=False)
            values = {name: read_values(table, n, plain) for name, n in self._columns.items()}
        if times.dated != data.dated:
            raise InputError(
                f"The table of covariates has times like {times.labels[0]}, and the data like "
                f"{data.labels[0]}. Give both dates, or both numbers in one unit."
            )
        if times.labels[0].endswith("Z") != data.labels[0].endswith("Z"):
            table.note(
                Caution(
                    "Only one of the table and the data has a time zone. The other's "
                    "times are taken to be in UTC."
                )
            )
        series = Series(
            labels=times.labels,
            times=times.values,
            t0=float(times.values[0]),
            observed=[],
            observations=np.empty((len(times.labels), 0)),
            covariates=values,
            time_column=" + ".join(map(table.name, clock)),
            dated=times.dated,
        )
        notes = describe(series, table, {*clock, *self._columns.values()})
        return series, [type(note)(f"Covariates: {_without_flags(note)}") for note in notes]

    def _time_columns(self, data: Series) -> list[int]:
        names = data.time_column.split(" + ") if data.time_column else []
        found = roles.named_columns(self._table, names)
        if names and len(found) == len(names):
            return list(found.values())
        if columns := roles.choose_time(self._table, set(self._columns.values())):
            return columns
        raise InputError(f"No column is the time. Name one {quote(data.time_column or 'time')}.")


@contextmanager
def _about_the_table() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        message = str(error).replace("--data.", "--covariates.")
        kept = _without_flags(message)
        remedy = "" if kept == message else f" {_PLAIN_FORM}"
        raise InputError(f"In the table of covariates: {kept}{remedy}") from None


def _without_flags(message: str) -> str:
    """The sentences that do not advise a flag of the data file's."""
    message = re.sub(r"give --missing .*?\.(?= |$)", "write NA.", message)
    cause, *others = re.split(r"(?<=\.) (?=[A-Z(-])", message)
    return " ".join([cause, *(s for s in others if not re.search(r"--(?!covariates)[a-z]", s))])
