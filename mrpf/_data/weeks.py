"""Numbered weeks, by the ISO calendar or the US epidemiological one."""

from collections.abc import Callable

import numpy as np

from mrpf._base.errors import InputError

# In both, week 1 is the week that holds 4 January. They differ in the day that starts a week.
ISO, US = "Mon", "Sun"
DESCRIPTIONS = {
    ISO: "Read the weeks by the ISO calendar, each as its Monday.",
    US: "Read the weeks by the US epidemiological calendar, each as its Sunday.",
}


def week_starts(
    years: np.ndarray, weeks: np.ndarray, preferred: str, place: Callable[[int], str]
) -> tuple[np.ndarray, str]:
    """Each week's first day, and the calendar: the one that has every week and skips fewest."""
    fitting, misfits = {}, []
    for calendar in (preferred, US if preferred == ISO else ISO):
        days, fits = _read(years, weeks, calendar)
        if fits.all():
            fitting[calendar] = days
        misfits.append(int(fits.argmin()))
    if not fitting:
        row = max(misfits)
        raise InputError(
            f"{place(row)}: with week {weeks[row]} of {years[row]}, the weeks fit neither the ISO "
            "nor the US epidemiological calendar. Correct it, or count rows with --time none."
        )
    best = min(fitting, key=lambda calendar: _skips(fitting[calendar]))
    return fitting[best], best


def are_iso(years: np.ndarray, weeks: np.ndarray) -> bool:
    return bool(_read(years, weeks, ISO)[1].all())


def _read(years: np.ndarray, weeks: np.ndarray, calendar: str) -> tuple[np.ndarray, np.ndarray]:
    """Each week's first day, and whether its year has such a week."""
    days = _week_one(years, calendar) + (7 * (weeks - 1)).astype("timedelta64[D]")
    return days, (weeks >= 1) & (days < _week_one(years + 1, calendar))


def _week_one(years: np.ndarray, calendar: str) -> np.ndarray:
    fourth = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]") + np.timedelta64(3, "D")
    return np.busday_offset(fourth, 0, roll="backward", weekmask=calendar)


def _skips(days: np.ndarray) -> int:
    return int((np.diff(np.unique(days)) != np.timedelta64(7, "D")).sum())
