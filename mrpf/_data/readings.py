"""Choosing among readings of a file: each is held to the same checks, and none is ranked."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from mrpf._base.errors import InputError

Reading = TypeVar("Reading")


def passing(readings: Iterable[Reading], *checks: Callable[[Reading], object]) -> list[Reading]:
    """A check that all fail says nothing of which is meant. Damage is refused later, by line."""
    left = list(readings)
    for check in checks:
        if len(left) > 1:
            left = list(filter(check, left)) or left
    return left


def only(readings: Sequence[Reading], doubt: str, flag: Callable[[Reading], str]) -> Reading:
    if len(readings) > 1:
        raise InputError(f"{doubt}. Give {' or '.join(map(flag, readings))}.")
    return readings[0]
