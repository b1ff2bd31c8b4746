"""The time that some work has left, from its recent pace."""

from bisect import bisect_right

_RECENT = 0.3  # of the time so far
_FINEST = 0.01  # likewise, between the marks that are kept


class Pace:
    """Early jobs may be of another kind, and a resumed run starts with a part already done."""

    def __init__(self) -> None:
        self._marks: list[tuple[float, float]] = []  # a time and a share; the last is the latest

    def note(self, now: float, share: float) -> None:
        marks = self._marks
        if len(marks) > 1 and marks[-1][0] - marks[-2][0] < _FINEST * (now - marks[0][0]):
            marks.pop()
        marks.append((now, share))

    def replan(self, share: float) -> None:
        """The same work is now this share of the whole, which has grown or shrunk."""
        if self._marks and (before := self._marks[-1][1]) not in (0, share):
            self._marks = [(time, then * share / before) for time, then in self._marks]

    def seconds_left(self) -> float | None:
        now, share = self._marks[-1]
        recent = bisect_right(self._marks, (now - _RECENT * (now - self._marks[0][0]), 1))
        for time, then in reversed(self._marks[:recent]):
            if share - then >= 1e-4:
                return (1 - share) * (now - time) / (share - then)
        return None
