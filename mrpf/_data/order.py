"""The check that rows form series: each has times that rise, and no other series inside it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrpf._base.cautions import Caution
from mrpf._base.errors import InputError
from mrpf._data.cells import has_word, listing, quote
from mrpf._data.groups import SERIES_WORDS, describe_series, is_stacked, separating_columns
from mrpf._data.lookup import is_numeric, is_row_names
from mrpf._data.parts import find_parts
from mrpf._data.table import Table
from mrpf._data.times import Times


@dataclass
class OrderCheck:
    table: Table
    clock: list[int]
    times: Times
    measured: Collection[int]
    units: Sequence[int] = ()
    chosen: Collection[int] = ()  # the columns that --where and --as-of name
    ties: bool = True  # whether rows may share a time
    twins: bool = False  # whether they may be alike in every column
    assured: bool = True  # whether a name, and not elimination, chose what is observed

    def split(self, series: np.ndarray, names: Sequence[str]) -> list[np.ndarray]:
        """The rows of each series, oldest first. `series` numbers them, and `names` are theirs."""
        order = np.argsort(series, kind="stable")
        members = np.split(order, np.flatnonzero(np.diff(series[order])) + 1)
        inside = np.diff(series[order]) == 0
        steps, owners = np.diff(self.times.values[order])[inside], series[order][1:][inside]
        rises, ties, falls = (
            np.bincount(owners[kind], minlength=len(members)) > 0
            for kind in (steps > 0, steps == 0, steps < 0)
        )
        for n in np.flatnonzero(ties | (rises & falls)).tolist():
            alone = replace(
                self, table=self.table.take(members[n]), times=self.times.take(members[n])
            )
            try:
                alone._check_disorder()
            except InputError as error:
                raise InputError(
                    f"In unit {quote(names[n])}: " * bool(names[n]) + str(error)
                ) from None
        if ties.any():
            tied = self.table.describe_rows(order[1:][inside][steps == 0])
            self.table.note(
                f"The time repeats on {tied}. "
                "Such rows are weighed in turn, with no transition between them."
            )
        if falls.any():
            self.table.note(
                "Rows that run from the latest time to the earliest were read in reverse."
            )
        return [rows[::-1] if back else rows for rows, back in zip(members, falls, strict=True)]

    def check_labels(self, is_counted: bool) -> None:
        """For one series whose times show no break: a column may still name several."""
        table, explained = self.table, {*self.measured, *self.clock, *self.chosen}
        for column, name in enumerate(table.names):
            if (
                column not in explained
                and has_word(name, SERIES_WORDS)
                and is_stacked(table, [column])
            ):
                several = describe_series(table, [column], ())
                if_one = " If they are one, give --time none." * is_counted
                table.note(Caution(f"The rows may hold {several}{if_one}"))
                return

    def _check_disorder(self) -> None:
        table, clock, steps = self.table, self.clock, np.diff(self.times.values)
        in_order = bool((steps <= 0).all() or (steps >= 0).all())
        ignored = {*self.measured, *(self.chosen if in_order else ())}
        finer = find_parts(table, [n for n in range(len(table.names)) if n not in ignored], True)
        counts = np.unique(self.times.values, return_counts=True)[1]
        if set(clock) < set(finer) and (not in_order or table.count_distinct(finer) > len(counts)):
            raise InputError(
                f"Only a part of the time is in {listing(map(table.title, clock))}. "
                f"Give --time {table.argument(finer)}."
            )
        mostly_tied = 2 * counts[counts > 1].sum() >= len(table.lines)
        columns = separating_columns(table, self.times.values, {*ignored, *clock})
        if mostly_tied and not (columns and is_stacked(table, columns)):
            self._check_not_cases()
        if columns and (mostly_tied or (is_stacked(table, columns) and not in_order)):
            raise InputError(f"The rows hold {describe_series(table, columns, self.units)}")
        if not in_order:
            raise self._out_of_order()
        if columns and not self.units:
            table.note(Caution(f"The rows may hold {describe_series(table, columns, ())}"))
        self._check_ties()

    def _check_not_cases(self) -> None:
        """A line list has a row for each person, with a number, an age or a sex."""
        table = self.table
        personal = [n for n, name in enumerate(table.names) if has_word(name, "age|sex|gender")]
        if not personal or not any(
            table.count_distinct([n]) == len(table.lines)
            and (is_row_names(table, n) or has_word(name, "id|case") or not is_numeric(table, n))
            for n, name in enumerate(table.names)
            if n not in {*self.measured, *self.clock}
        ):
            return
        problem = (
            "The rows look like a list of cases, one for each person, and not like a series. "
            "Count the cases at each time, and give that table."
        )
        if not self.assured:
            raise InputError(f"{problem} If the rows are measurements, name them with --observe.")
        table.note(Caution(problem))

    def _out_of_order(self) -> InputError:
        table, times, steps = self.table, self.times, np.diff(self.times.values)
        falling = (steps < 0).sum() > max(1, 2 * (steps > 0).sum())
        row = int((steps > 0 if falling else steps < 0).argmax()) + 1
        distinct = len(np.unique(times.values)) == len(times.values)
        # A sort would shuffle two series, or two years of a count that starts again, into one.
        if times.short_years:
            remedy = "Write the years in full, or correct it"
        elif distinct and (times.dated or times.values[row] > times.values.min()):
            remedy = (
                "Correct it, or sort the rows oldest first. "
                "If they are in the order that you want, count them with --time none"
            )
        elif times.dated:
            remedy = "Correct it, or if another series or table starts here, remove that one"
        else:
            remedy = (
                "If the count starts again here, add a column of years, or count rows "
                "with --time none. Otherwise keep one series, in order of time"
            )
        return InputError(
            f"{table.place(row, self.clock[0])}: the time {times.labels[row]} is "
            f"{'later' if falling else 'earlier'} than {times.labels[row - 1]} on "
            f"{table.line_word} {table.lines[row - 1]}. {remedy}."
        )

    def _check_ties(self) -> None:
        table, times, cells = self.table, self.times, self.table.text(self.clock[0])
        codes, firsts = table.group(range(len(table.names)))
        for row in (np.flatnonzero(np.diff(times.values) == 0) + 1).tolist():
            twin = firsts[codes[row]]
            if abs(times.values[row]) >= 2**53 or (
                cells[row] != cells[row - 1] and re.search(r"\.\d{7}", cells[row])
            ):
                problem = "is too close to that of {} to tell apart. Count it from the first row."
            elif not self.ties:
                problem = "repeats {}. Keep one row per time."
            elif twin < row and not self.twins:
                problem = (
                    "repeats {}, and so does the rest of the row. Remove one, "
                    "or if both were measured, add a column that numbers the rows."
                )
            else:
                continue
            above = f"{table.line_word} {table.lines[min(twin, row - 1)]}"
            place = table.place(row, self.clock[0])
            raise InputError(f"{place}: the time {times.labels[row]} {problem.format(above)}")
