"""Knowing from its log when a daemon is ready, or why it is not."""

from __future__ import annotations

from . import ClusterError, namespace
from .processes import Daemon, wait_until

START_SECONDS = 180
READY_LINE = {
    "namespace": namespace.READY,
    "namenode": "NameNode RPC up at",
    "datanode": "uccessfully sent block report",
    "resourcemanager": "Transitioned to active state",
    "nodemanager": "Registered with ResourceManager as",
}


def wait_until_ready(daemons: list[Daemon]) -> None:
    def unready() -> list[Daemon]:
        waiting = []
        for daemon in daemons:
            log = daemon.log.read_text(errors="replace")
            if not daemon.pid():
                raise ClusterError(f"{daemon.name} stopped as it started:\n{tail(log)}")
            if READY_LINE[daemon.name.partition("-")[0]] not in log:
                waiting.append(daemon)
        return waiting

    if not wait_until(lambda: not unready(), START_SECONDS) and (late := unready()):
        log = tail(late[0].log.read_text(errors="replace"))
        raise ClusterError(f"{late[0].name} was not ready after {START_SECONDS} s:\n{log}")


def tail(log: str) -> str:
    lines = [line[:300] for line in log.splitlines() if not line.startswith("\tat ")]
    return "\n".join(lines[-15:])
