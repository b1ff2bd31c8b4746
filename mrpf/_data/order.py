"""Rows whose times do not simply rise: newest first, tied, of several series, or out of order."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mrpf._base.errors import InputError
from mrpf._base.terminal import Caution
from mrpf._data import roles
from mrpf._data.cells import as_argument, is_missing, listing
from mrpf._data.groups import describe_series, separating_columns
from mrpf._data.options import ReadOptions
from mrpf._data.parts import find_parts
from mrpf._data.table import Table
from mrpf._data.times import Times, read_times


def put_in_order(
    table: Table,
    clock: list[int],
    times: Times,
    measured: Collection[int],
    chosen: Collection[int] = (),
    ties: bool = True,
) -> Times:
    """Leaves the table and its times oldest first. `chosen` are the columns named by --where."""
    steps = np.diff(times.values)
    if (steps > 0).all():
        return times
    backwards = (steps <= 0).all() and (steps < 0).any()
    in_order = bool(backwards or (steps >= 0).all())
    if not (in_order and steps.all()):
        _check_one_series(table, clock, times, {*measured, *(chosen if in_order else ())}, in_order)
    if not in_order:
        raise _out_of_order(table, clock[0], times)
    if not steps.all():
        _check_ties(table, clock[0], times, ties)
    if not backwards:
        return times
    table.note("The rows run from the latest time to the earliest, so they were read in reverse.")
    table.keep_rows(range(len(table.lines) - 1, -1, -1))
    return times._replace(labels=times.labels[::-1], values=times.values[::-1].copy())


def _check_one_series(
    table: Table, clock: list[int], times: Times, ignored: set[int], in_order: bool
) -> None:
    finer = find_parts(table, [n for n in range(len(table.names)) if n not in ignored])
    counts = np.unique(times.values, return_counts=True)[1]
    lacking = set(clock) < set(finer)
    if lacking and (not in_order or table.count_distinct(finer) > len(counts)):
        raise InputError(
            f"Only a part of the time is in {listing(map(table.title, clock))}. "
            f"Give --time {as_argument('+'.join(map(table.handle, finer)))}."
        )
    if not (columns := separating_columns(table, times.values, {*ignored, *clock})):
        return
    labels = list(zip(*map(table.text, columns), strict=True))
    stacked = sum(map(tuple.__ne__, labels, labels[1:])) == len(set(labels)) - 1
    if 2 * counts[counts > 1].sum() >= len(labels) or (stacked and not in_order):
        raise InputError(f"The rows hold {describe_series(table, columns)}")
    if in_order:
        table.note(Caution(f"The rows may hold {describe_series(table, columns)}"))


def _out_of_order(table: Table, column: int, times: Times) -> InputError:
    values, steps = times.values, np.diff(times.values)
    falling = (steps < 0).sum() > max(1, 2 * (steps > 0).sum())
    row = int((steps > 0 if falling else steps < 0).argmax()) + 1
    distinct = len(np.unique(values)) == len(values)
    # A sort would shuffle two series, or two years of a count that starts again, into one.
    if times.short_years:
        remedy = "Write the years in full, or correct it"
    elif distinct and (times.dated or values[row] > values.min()):
        remedy = "Correct it, or sort the rows oldest first, or choose another column with --time"
    elif times.dated:
        remedy = "Correct it, or if another series or table starts here, remove that one"
    else:
        remedy = (
            "If the count starts again here, add the year, as in --time YEAR+WEEK, or count rows "
            "with --time none. Otherwise keep one series, in order of time"
        )
    return InputError(
        f"{table.place(row, column)}: the time {times.labels[row]} is "
        f"{'later' if falling else 'earlier'} than {times.labels[row - 1]} on "
        f"{table.line_word} {table.lines[row - 1]}. {remedy}."
    )


def _check_ties(table: Table, column: int, times: Times, allowed: bool) -> None:
    tied = (np.flatnonzero(np.diff(times.values) == 0) + 1).tolist()
    cells = [table.text(n) for n in range(len(table.names))]
    seen: dict[tuple[str, ...], int] = {}
    for row in tied:
        seen.setdefault(tuple(texts[row - 1] for texts in cells), row - 1)
        twin = seen.get(tuple(texts[row] for texts in cells))
        opening = f"{table.place(row, column)}: the time {times.labels[row]}"
        above = f"{table.line_word} {table.lines[row - 1 if twin is None else twin]}"
        now, before = cells[column][row], cells[column][row - 1]
        if abs(times.values[row]) >= 2**53 or (now != before and re.search(r"\.\d{7}", now)):
            raise InputError(
                f"{opening} is too close to that of {above} to tell apart. "
                "Count the time from the first row instead."
            )
        if not allowed:
            raise InputError(f"{opening} repeats {above}. Keep one row per time.")
        if twin is not None:
            raise InputError(
                f"{opening} repeats {above}, and so does the rest of the row. Remove one, "
                "or if both were measured, add a column that numbers the rows."
            )
    table.note(
        f"The time repeats on {table.describe_rows(tied)}. "
        "Such rows are weighed in turn, with no transition between them."
    )


def warn_of_falling_dates(table: Table, taken: set[int], options: ReadOptions) -> None:
    """For rows that are counted, and so filtered in the order of the file."""
    free = [n for n in range(len(table.names)) if n not in taken]
    clock = [n for n in free if roles.holds_dates(table, n) or roles.packs_dates(table, n)][:1]
    with suppress(InputError):
        clock = roles.choose_time(table, taken) or clock
    if not clock:
        return
    trial = replace(table, notes=[])
    trial.keep_rows([row for row, cell in enumerate(table.text(clock[0])) if not is_missing(cell)])
    falls = []
    for order in [options.date_order] if options.date_order else [None, "dmy", "mdy"]:
        with suppress(InputError):
            if len(trial.lines) > 1:
                times = read_times(trial, clock, replace(options, date_order=order))
                steps = np.diff(times.values)
                # A plain number may be a count that starts again, as a week's does.
                falls.append((steps < 0).any() and (times.dated or (steps <= 0).all()))
                if order is None:
                    break
    if falls and all(falls):
        flag = as_argument("+".join(map(table.handle, clock)))
        table.note(
            Caution(
                f"The time in {table.title(clock[0])} falls, but rows are counted and filtered "
                f"from the top down. To filter them oldest first, give --time {flag}."
            )
        )
