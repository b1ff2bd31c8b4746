"""Starting, finding and stopping processes that outlive the command that started them."""

from __future__ import annotations

import fcntl
import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

GRACE_SECONDS = 2
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@dataclass(frozen=True)
class Daemon:
    """A process that holds a lock on its pid file, so a reused id is never taken for it."""

    name: str
    folder: Path

    @property
    def pid_file(self) -> Path:
        return self.folder / f"{self.name}.pid"

    @property
    def log(self) -> Path:
        return self.folder / "logs" / f"{self.name}.log"

    def pid(self) -> int | None:
        """The id of the process, while it lives."""
        with suppress(FileNotFoundError), self.pid_file.open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return int(file.read() or 0) or None
        return None

    def start(
        self, command: list[str], environment: dict[str, str], inherited: Iterable[int] = ()
    ) -> None:
        if self.log.exists():
            self.log.replace(self.log.with_suffix(".previous.log"))
        with self.pid_file.open("w") as pid_file, self.log.open("w") as log:
            fcntl.flock(pid_file, fcntl.LOCK_EX)
            process = subprocess.Popen(
                command,
                env=environment,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[pid_file.fileno(), *inherited],
                start_new_session=True,
            )
            pid_file.write(f"{process.pid}\n")


def stop_daemons(daemons: list[Daemon]) -> None:
    def living() -> list[int]:
        return [pid for daemon in daemons if (pid := daemon.pid())]

    for signal_number in (signal.SIGTERM, signal.SIGKILL):
        _send(signal_number, living())
        wait_until(lambda: not living(), GRACE_SECONDS)
    for daemon in daemons:
        daemon.pid_file.unlink(missing_ok=True)


def kill_marked(variable: str, value: str) -> None:
    """Kill the daemons' descendants, which YARN detaches and a killed NodeManager abandons."""
    mark = os.fsencode(f"{variable}={value}")

    def none_left() -> bool:
        marked = []
        for environment in Path("/proc").glob("[0-9]*/environ"):
            with suppress(OSError):
                if mark in environment.read_bytes().split(b"\0"):
                    marked.append(int(environment.parent.name))
        _send(signal.SIGKILL, marked)
        return not marked

    wait_until(none_left, GRACE_SECONDS)


def run_to_the_end(command: list[str], environment: dict[str, str]) -> int:
    """Run a command, hand it each stop signal once, and return its status as a shell would."""
    on_terminal = _foreground_group() is not None
    process = subprocess.Popen(command, env=environment, start_new_session=not on_terminal)

    def forward(signal_number: int, _frame: object) -> None:
        if not on_terminal:
            _send(signal_number, [-process.pid])
        # The terminal itself sends Ctrl-C to the whole foreground group.
        elif signal_number != signal.SIGINT or _foreground_group() != os.getpgrp():
            process.send_signal(signal_number)

    for signal_number in STOP_SIGNALS:
        signal.signal(signal_number, forward)
    status = process.wait()
    return status if status >= 0 else 128 - status


def wait_until(condition: Callable[[], object], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    return True


@contextmanager
def locked(path: Path) -> Iterator[None]:
    with path.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _send(signal_number: int, pids: Iterable[int]) -> None:
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, signal_number)


def _foreground_group() -> int | None:
    try:
        with open("/dev/tty", "rb", buffering=0) as terminal:
            return os.tcgetpgrp(terminal.fileno())
    except OSError:
        return None
