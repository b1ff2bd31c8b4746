"""Notes, warnings and progress, all on stderr."""

import sys
import time
from typing import Any

from mrpf._base.cautions import Caution as Caution

_QUIET_SECONDS = 1.0
_LOG_LINE_SECONDS = 10.0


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

    def progress(self, share: float, doing: str = "") -> None:
        """A bar on a screen; in a log, a line now and then. Short work shows neither."""
        if self._quiet or (now := time.monotonic()) < self._next_update:
            return
        percent, spent = 100 * min(share, 1.0), now - self._began
        left = f"about {_clock(spent * (100 / percent - 1))} left" if percent >= 0.01 else ""
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            if self._bar is None:
                from tqdm import tqdm

                layout = "{percentage:3.0f}% |{bar}| {desc}"
                self._bar = tqdm(total=100, initial=percent, bar_format=layout, leave=False)
            self._bar.n = percent
            self._bar.set_description_str(": ".join(filter(None, [left, doing])))
            self._next_update = now + 0.1
        else:
            times = ", ".join(filter(None, [_clock(spent), left]))
            self._print(f"{percent:3.0f}% after {times}{doing and ': '}{doing}")
            self._next_update = now + _LOG_LINE_SECONDS

    def end_progress(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
