"""Which columns are the time: every likely choice is proposed, and held to the same checks."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from mrpf._base.cautions import Caution
from mrpf._base.errors import InputError
from mrpf._data.cells import is_time_name, mentions_time, name_key, starts_with_date
from mrpf._data.lookup import holds_dates, is_numeric
from mrpf._data.options import ReadOptions
from mrpf._data.parts import find_parts, repeats_the_day
from mrpf._data.readings import only, passing
from mrpf._data.spacing import share_of_usual_steps
from mrpf._data.table import Table
from mrpf._data.times import Times, read_times

_MOSTLY = 0.8  # of steps in one direction: a damaged or restarting time is still a time


def _falls_only_at_first(steps: np.ndarray) -> bool:
    return bool(len(steps) > 3 and steps[0] < 0 and (steps[1:] >= 0).all())


@dataclass
class ClockFinder:
    table: Table
    keys: list[int]  # the columns that tell series apart
    measured: Collection[int]  # those that a flag has named as values
    options: ReadOptions

    def __post_init__(self) -> None:
        self.free = [
            n for n in range(len(self.table.names)) if n not in {*self.keys, *self.measured}
        ]

    def choose(self, claimed: Collection[int] = ()) -> list[int]:
        """The one choice that passes, or none. `claimed` columns have names from the model."""
        table = self.table
        if table.index in self.free and (
            is_numeric(table, table.index) or holds_dates(table, table.index)
        ):
            return [table.index]
        dated = [n for n in self.free if holds_dates(table, n)]
        named = [n for n in dated or self.free if is_time_name(table.names[n])] or dated
        # A temperature called T is not the time, and does not behave as one.
        named = [n for n in named if n not in claimed or self._one_way([n], 0) == 1]
        singles, parts = [[n] for n in named], find_parts(table, self.free)
        if parts and table.count_distinct(parts) > max(
            map(table.count_distinct, singles), default=0
        ):
            others = [[parts[0], *parts[2:]]] if repeats_the_day(table, parts) else []
            return self._only([parts, *others])
        singles = self._finest(passing(singles, lambda c: self._one_way(c) >= _MOSTLY))
        plain = [
            c for c in singles if name_key(table.names[c[0]]) == "time" and is_numeric(table, c[0])
        ]
        singles = plain or singles
        if len(named) > 1 and not (dated or plain) and set(named) & set(parts):
            return self._finest([parts, *singles])[0]
        if dated and len(singles) == 1 and parts[:1] == singles[0]:
            return parts if ":" in table.text(parts[1], 1)[0] else singles[0]
        loose = find_parts(table, self.free, loosely=True)
        if loose and all(c[0] in loose for c in singles) and self._is_regular(loose):
            singles = self._finest([*singles, loose])[:1]
        if not singles:
            singles = self._finest([c for c in self._unnamed() if self._is_regular(c)])
        return self._only(passing(singles, lambda c: c[0] not in claimed) or [[]])

    def _only(self, choices: list[list[int]]) -> list[int]:
        doubt = "Several columns could be the time"
        return only(choices, doubt, lambda choice: f"--time {self.table.argument(choice)}")

    def check_unexplained(self, clock: list[int], times: Times, used: Collection[int]) -> None:
        """Warns of a column that looks like time where rows are counted, or share their times."""
        table = self.table
        if clock and (np.diff(times.values) != 0)[np.diff(table.group(self.keys)[0]) == 0].all():
            return
        free = [n for n in self.free if n not in used]
        choices = [[n] for n in free if mentions_time(table.names[n]) or self._is_dated(n)]
        choices += [[0]] * (0 in free and not any(table.names))
        choices += [[n] for n in free if [n] not in choices and self._starts_with_dates(n)]
        for choice in filter(None, [find_parts(table, free), *choices]):
            if clock and table.count_distinct(choice) <= table.count_distinct(clock):
                continue
            steps = [self._steps(choice, order) for order in ("dmy", "mdy")]
            if not all(s.size for s in steps):
                if clock or self.options.time or not self._starts_with_dates(choice[0]):
                    continue
                problem = (
                    f"The times in {table.title(choice[0])} cannot be read, so rows are counted."
                )
                advice = "Write them like 2024-01-31 14:30, or give --time none."
                return table.note(Caution(f"{problem} {advice}"))
            if not (clock or any(table.names)) and all(_falls_only_at_first(s) for s in steps):
                word, first, second = table.line_word, *table.lines[:2]
                problem = f"Only {word} {first} is out of order in {table.title(choice[0])}."
                advice = f"If it is a header, give --first-data-line {second}."
                return table.note(Caution(f"{problem} {advice}"))
            dated = self._is_dated(choice[0]) or len(choice) > 1
            # A plain number may be a count that starts again, as a week's does.
            if not clock and all((s < 0).any() and (dated or (s <= 0).all()) for s in steps):
                problem = "falls, but rows are counted and filtered from the top down"
            elif self.options.time is None and any((s >= 0).all() and s.any() for s in steps):
                problem = "rises, but " + (
                    "rows share their times" if clock else "rows are counted"
                )
            else:
                continue
            advice = f"To go by it, give --time {table.argument(choice)}."
            table.note(Caution(f"The time in {table.title(choice[0])} {problem}. {advice}"))
            return

    def _unnamed(self) -> list[list[int]]:
        """Columns with no plain name for the time, which only their steps can show to be it."""
        table = self.table
        numeric = [n for n in self.free if is_numeric(table, n)]
        found = []
        for n in self.free if len(numeric) > 1 or self.measured else []:
            first = table.text(n, 1)[0].removesuffix(".0")
            is_year = first.isdecimal() and 1600 <= int(first[:4]) < 2200
            leads = n == 0 and not table.names[0] and (is_year or not any(table.names))
            if leads or mentions_time(table.names[n]) or (is_year and self._is_dated(n)):
                found.append([n])
        return found

    def _read(
        self, columns: list[int], table: Table | None = None, order: str | None = None
    ) -> Times | None:
        options = replace(self.options, date_order=self.options.date_order or order)
        try:
            return read_times(replace(table or self.table, notes=[]), columns, options)
        except InputError:
            return None

    def _is_dated(self, column: int) -> bool:
        if holds_dates(self.table, column):
            return True
        packed = self.table.text(column, 1)[0][:6]
        times = self._read([column]) if len(packed) == 6 and packed.isdecimal() else None
        return bool(times and times.dated)

    def _starts_with_dates(self, column: int) -> bool:
        cells = set(self.table.sample(column, 20))
        return len(cells) > 1 and all(map(starts_with_date, cells))

    def _steps(self, columns: list[int], order: str | None = None) -> np.ndarray:
        """Within each series, and past gaps. Empty where the columns cannot be read as a time."""
        rows = self.table.filled_rows(columns[0])
        table = self.table if len(rows) == len(self.table.lines) else self.table.take(rows)
        if not rows.size or not (
            times := self._read(columns, table) or self._read(columns, table, order)
        ):
            return np.empty(0)
        series = table.group(self.keys)[0]
        by_series = np.argsort(series, kind="stable")
        return np.diff(times.values[by_series])[np.diff(series[by_series]) == 0]

    def _one_way(self, columns: list[int], unread: float = 1) -> float:
        """The share of steps in the commoner direction. What cannot be read is not ruled out."""
        signs = np.sign(self._steps(columns))
        return (
            max((signs > 0).sum(), (signs < 0).sum()) / abs(signs).sum() if signs.any() else unread
        )

    def _is_regular(self, columns: list[int]) -> bool:
        times = self._read(columns)
        if not times or self._one_way(columns) < _MOSTLY * (1 - 0.25 * times.dated):
            return False
        if not (times.dated or self._steps(columns).all()):
            return False  # rows that share a year are likelier its months than one moment
        leads = columns == [0] and not self.table.names[0]
        if leads and times.dated:
            return True
        share = share_of_usual_steps(times.labels, times.values, times.dated)
        if leads and not (times.values.min() >= 1600 and times.values.max() < 2200):
            return share == 1 and bool((self._steps(columns) > 0).all())
        return share > 0.5

    def _finest(self, choices: list[list[int]]) -> list[list[int]]:
        """A choice that tells fewer rows apart is explained by one that tells more."""
        counts = list(map(self.table.count_distinct, choices))
        return [choice for choice, n in zip(choices, counts, strict=True) if n == max(counts)]
