"""Writing CSV, and run.json."""

import csv
import io
import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import mrpf
from mrpf._base.records import FORMAT, atomically
from mrpf._driver.run_state import RunState
from mrpf.smc import kernels

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def write_csv(path: Path, header: list[str], labels: list[str], columns: list[np.ndarray]) -> None:
    """Numbers are written in full, so that they read back to the same bits. NaN is left empty."""
    with atomically(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(as_cell, header))
        for label, *values in zip(labels, *(column.tolist() for column in columns), strict=True):
            writer.writerow([label, *("" if value != value else value for value in values)])
        text.detach()


def _strict(value: Any) -> Any:
    """The nearest thing that strict JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return None if np.isnan(value) else str(value)
    return value if isinstance(value, str | int | float | None) else repr(value)


def write_json(path: Path, record: dict[str, Any]) -> None:
    text = json.dumps(_strict(record), indent=2, allow_nan=False, ensure_ascii=False)
    with atomically(path) as file:
        file.write(text.encode(errors="backslashreplace") + b"\n")


def versions() -> dict[str, str]:
    return {"mrpf": mrpf.__version__, "python": sys.version.split()[0], "numpy": np.__version__}


def write_record(
    path: Path,
    state: RunState,
    status: str,
    error: str | None,
    files: list[str],
    doubtful_row: int | None,
) -> None:
    problem, account = state.problem, state.account
    totals = {
        name: state.ledger.table()[name][problem.rows - 1] if status == "complete" else None
        for name in ("log_likelihood", "log_likelihood_se")
    }
    record = {
        "format": FORMAT,
        "status": status,
        **({"error": error} if error else {}),
        **totals,
        "particles": problem.layout.particles,
        "sets": problem.layout.all_sets,
        "rows": problem.rows,
        "states": problem.model.states,
        "jobs": account.jobs,
        "selections": len(state.position.selections),
        "selection_rows": sorted(state.position.selections),
        "bytes_shuffled": account.bytes_shuffled,
        "seconds": round(account.seconds, 3),
        "transfer_seconds": round(account.transfer_seconds, 3),
        "kernels": "+".join(account.kernels) or kernels.NAME,
        "compiled_functions": problem.compiled_functions,
        "over_posterior": bool(problem.draws),
        "angles": problem.angles,
        "smoothing": problem.smoothing.method,
        "files": files,
        "warnings": account.warnings or problem.cautions,
        "doubtful_from": None if doubtful_row is None else problem.series.labels[doubtful_row],
        "settings": {**asdict(problem.settings), "params": problem.model.params},
        "versions": versions(),
    }
    write_json(path, record)
