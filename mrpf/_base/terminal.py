"""Notes, warnings and progress, all on stderr."""

import sys
import time
from typing import Any

from mrpf._base.cautions import Caution as Caution
from mrpf._base.pace import Pace

_QUIET_SECONDS = 1.0
_LOG_LINE_SECONDS = 10.0
_LEAST_OF_SHOWN = 0.7  # work that turns out only a little longer holds the bar still


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


class Terminal:
    def __init__(self, quiet: bool = False) -> None:
        """A quiet terminal still warns."""
        self._quiet = quiet
        self.warnings: list[str] = []
        self._began = time.monotonic()
        self._next_update = self._began + _QUIET_SECONDS
        self._bar: Any = None
        self._pace, self._shown = Pace(), 0.0

    def say(self, line: str) -> None:
        if not self._quiet:
            self._print(line)

    def tell(self, note: str) -> None:
        (self.warn if isinstance(note, Caution) else self.say)(note)

    def warn(self, line: str) -> None:
        self.warnings.append(line)
        self._print(f"Warning: {line}")

    def _print(self, line: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        print(line, file=sys.stderr, flush=True)

    def replan(self, share: float) -> None:
        """Before each job: the share that is done, of the whole as it is now foreseen."""
        self._pace.replan(share)

    def progress(self, share: float, doing: str = "") -> None:
        """A bar on a screen; in a log, a line now and then. Short work shows neither."""
        now, share = time.monotonic(), min(share, 1.0)
        self._pace.note(now, share)
        if self._quiet or now < self._next_update:
            return
        if not _LEAST_OF_SHOWN * self._shown < share < self._shown:
            self._shown = share
        left = self._pace.seconds_left()
        times = _clock(now - self._began) + (f", about {_clock(left)} left" if left else "")
        percent, text = 100 * self._shown, f"after {times}{doing and ': '}{doing}"
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            if self._bar is None:
                from tqdm import tqdm

                layout = "{percentage:3.0f}% |{bar}| {desc}"
                self._bar = tqdm(total=100, initial=percent, bar_format=layout, leave=False)
            self._bar.n = percent
            self._bar.set_description_str(text)
            self._next_update = now + 0.1
        else:
            self._print(f"{percent:3.0f}% {text}")
            self._next_update = now + _LOG_LINE_SECONDS

    def end_progress(self) -> None:
        self._pace, self._shown = Pace(), 0.0
        if self._bar is not None:
            self._bar.close()
            self._bar = None
