"""Minding a streaming task, and keeping its output clean."""

import faulthandler
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

from mrpf._model.watchdog import GRACE_SECONDS, Watchdog
from mrpf.runners.streaming.payload import PAYLOAD, STUCK_FILE

_BEAT_SECONDS = 5.0
_ARMING_SECONDS = 1.0
_HADOOPS_LIMIT = "mapreduce_task_timeout"  # in milliseconds; streaming passes on every property


@contextmanager
def private_stdout() -> Iterator[BinaryIO]:
    """The real stdout. Anything else that prints, compiled code included, reaches stderr."""
    sys.stdout.flush()
    with open(os.dup(1), "wb", buffering=1 << 16) as records:
        os.dup2(2, 1)
        yield records


class Minder:
    """Tells Hadoop of the task's progress, and ends a task that is stuck or no longer wanted."""

    def __init__(self, model_timeout: float, report: Callable[[str], None], inline: bool) -> None:
        """An `inline` task is in the driver's process, which is not its own to end."""
        self.watchdog = Watchdog(model_timeout, None if inline else self._wake)
        self._report, self._parent = report, os.getppid()
        self._payload = os.path.abspath(PAYLOAD)  # a model may change the working folder
        self._ticks_told, self._told_at = 0, time.monotonic()
        self._dump = None if inline or not model_timeout else open(STUCK_FILE, "wb")  # noqa: SIM115
        # Where Hadoop is the less patient, it must be held off until the model's time is up.
        hadoops = float(os.environ.get(_HADOOPS_LIMIT) or 600_000) / 1000
        self._holds_off = 0 < hadoops <= (model_timeout or hadoops) + 2 * GRACE_SECONDS
        self._armed_at = float("-inf")
        self._arm()

    def tick(self, effort: int = 0) -> None:
        self.watchdog.tick()
        self._arm()

    def _arm(self) -> None:
        """A timer that needs no Python to fire, since compiled code can stop every thread."""
        if self._dump and (now := time.monotonic()) - self._armed_at > _ARMING_SECONDS:
            self._armed_at, seconds = now, self.watchdog.seconds + GRACE_SECONDS
            faulthandler.dump_traceback_later(seconds, file=self._dump, exit=True)

    def _wake(self) -> None:
        if os.getppid() != self._parent or not os.path.exists(self._payload):
            os._exit(1)  # nobody is left to read the output
        ticks, stalled = self.watchdog.ticks, self.watchdog.stalled
        if not stalled:
            self._arm()
        if time.monotonic() - self._told_at < _BEAT_SECONDS:
            return
        if ticks > self._ticks_told or self._holds_off:
            os.write(2, b"\n")  # ends any line that a model left open
            waiting = f"; none for {stalled:.0f} s" * (stalled > _BEAT_SECONDS)
            self._report(f"{ticks:,} steps done{waiting}")
            self._ticks_told, self._told_at = ticks, time.monotonic()

    def close(self) -> None:
        self.watchdog.close()
        if self._dump:
            faulthandler.cancel_dump_traceback_later()
            self._dump.close()
