"""A series' usual step, to describe it and to carry it on."""

from typing import NamedTuple

import numpy as np

from mrpf._base.series import Series
from mrpf._data.dates import DAY, to_days, to_labels


class _Steps(NamedTuple):
    unit: str  # "month", "month end", "weekday", "microsecond", or "" for plain numbers
    sizes: np.ndarray

    @property
    def usual(self) -> float:
        """The commonest step, or the median where none repeats."""
        sizes, counts = np.unique(self.sizes, return_counts=True)
        return sizes[counts.argmax() if counts.max() > 1 else (len(sizes) - 1) // 2].item()


def future_times(series: Series, count: int) -> tuple[list[str], np.ndarray]:
    """The labels and times of `count` rows after the last, at the usual spacing."""
    ahead = np.arange(1, count + 1)
    if not series.dated:
        times = series.times[-1] + ahead * _numeric_steps(series).usual
        return [f"{time:.15g}" for time in times], times
    moments = _moments(series)
    steps = _calendar_steps(moments, series.labels[-1])
    ahead *= int(steps.usual)
    day = moments[-1].astype("datetime64[D]")
    clock = moments[-1] - day
    if steps.unit == "weekday":
        future = np.busday_offset(day, ahead) + clock
    elif steps.unit == "microsecond":
        future = moments[-1] + ahead.astype("timedelta64[us]")
    else:
        months = day.astype("datetime64[M]") + ahead.astype("timedelta64[M]")
        days = _month_ends(months)
        if steps.unit == "month":
            days = np.minimum(days, months + _days_into_month(moments).max())
        future = days + clock
    last = series.labels[-1]
    unit = {7: "M", 10: "D", 23: "ms", 26: "us"}.get(len(last.removesuffix("Z")), "s")
    return to_labels(future, unit, last.endswith("Z")), to_days(future)


def describe_spacing(series: Series) -> str:
    """Such as 'every 3 months'. For a series of two rows or more."""
    if not series.dated:
        steps = _numeric_steps(series)
    else:
        steps = _calendar_steps(_moments(series), series.labels[-1])
    usual = _spell(steps.usual, steps.unit)
    odd = np.flatnonzero(steps.sizes != steps.usual)
    if not odd.size:
        return f"every {usual}"
    return (
        f"unevenly spaced: usually every {usual}, but not at {odd.size:,} of "
        f"{len(steps.sizes):,} steps (the first ends at {series.labels[odd[0] + 1]})"
    )


def _spell(size: float, unit: str) -> str:
    if unit == "microsecond":
        lengths = {"day": DAY, "hour": DAY // 24, "minute": DAY // 1440}
        unit = next((name for name, length in lengths.items() if size % length == 0), "second")
        size /= lengths.get(unit, 10**6)
    elif unit.startswith("month"):
        size, unit = (size // 12, "year") if size % 12 == 0 else (size, "month")
    if not unit:
        return f"{size:.10g}"
    return unit if size == 1 else f"{size:.10g} {unit}s"


def _numeric_steps(series: Series) -> _Steps:
    times = series.times
    if len(times) == 1:
        return _Steps("", np.array([times[0] - series.t0 or 1.0]))
    sizes = np.diff(times)
    middle = np.sort(sizes)[(len(sizes) - 1) // 2]
    # Times are rounded when written, as twelfths of a year are, so near steps count as equal.
    near = np.abs(sizes - middle) <= max(0.015 * middle * (middle % 1 != 0), 1e-9 * middle)
    sizes[near] = float(f"{sizes[near].mean():.12g}")
    return _Steps("", sizes)


def _moments(series: Series) -> np.ndarray:
    # The labels are exact, and days in floating point are not.
    return np.array([label.removesuffix("Z") for label in series.labels], "datetime64[us]")


def _month_ends(months: np.ndarray) -> np.ndarray:
    return (months + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")


def _days_into_month(moments: np.ndarray) -> np.ndarray:
    return moments.astype("datetime64[D]") - moments.astype("datetime64[M]")


def _calendar_steps(moments: np.ndarray, label: str) -> _Steps:
    if len(moments) == 1:
        by_month = len(label) == len("2024-01")
        return (
            _Steps("month", np.array([1])) if by_month else _Steps("microsecond", np.array([DAY]))
        )
    days, months = moments.astype("datetime64[D]"), moments.astype("datetime64[M]")
    if (moments - days == moments[0] - days[0]).all():
        month_steps = np.diff(months).astype(np.int64)
        ends = _month_ends(months)
        if (days == ends).all():
            return _Steps("month end", month_steps)
        if (days == np.minimum(ends, months + _days_into_month(moments).max())).all():
            return _Steps("month", month_steps)
        if np.is_busday(days).all():
            steps = _Steps("weekday", np.busday_count(days[:-1], days[1:]))
            # Only a skipped weekend tells weekdays from days.
            if steps.usual == 1 and (np.diff(days).astype(np.int64) > steps.sizes).any():
                return steps
    return _Steps("microsecond", np.diff(moments).astype(np.int64))
