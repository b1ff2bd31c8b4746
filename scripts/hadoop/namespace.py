"""A network namespace with only loopback. Run as a program, this file holds one open.

The program's arguments are listening sockets from outside, whose callers it passes on to the
same ports inside.
"""

from __future__ import annotations

import fcntl
import os
import shutil
import signal
import socket
import struct
import subprocess
import sys
from contextlib import suppress
from threading import Thread

READY = "loopback is up"
SIOCSIFFLAGS = 0x8914
IFF_UP = 1


def _unshare() -> list[str]:
    return ["unshare", *([] if os.geteuid() == 0 else ["--user", "--map-root-user"]), "--net"]


def is_allowed() -> bool:
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        return False
    return subprocess.run([*_unshare(), "true"], capture_output=True).returncode == 0


def holder_command(listeners: list[int]) -> list[str]:
    return [*_unshare(), sys.executable, "-I", __file__, *map(str, listeners)]


def entry_prefix(pid: int) -> list[str]:
    """The words that make a command run in the network of this process."""

    def differs(kind: str) -> bool:
        return os.readlink(f"/proc/{pid}/ns/{kind}") != os.readlink(f"/proc/self/ns/{kind}")

    if not differs("net"):
        return []
    user = ["--user", "--preserve-credentials"] if differs("user") else []
    return ["nsenter", f"--target={pid}", *user, "--net", "--"]


def _copy(source: socket.socket, target: socket.socket) -> None:
    with suppress(OSError):
        while data := source.recv(1 << 18):
            target.sendall(data)
    with suppress(OSError):
        target.shutdown(socket.SHUT_WR)


def _relay(caller: socket.socket) -> None:
    with suppress(OSError), caller, socket.create_connection(caller.getsockname()) as service:
        for end in (caller, service):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        requests = Thread(target=_copy, args=(caller, service), daemon=True)
        requests.start()
        _copy(service, caller)
        requests.join()


def _serve(listener: socket.socket) -> None:
    while True:
        Thread(target=_relay, args=(listener.accept()[0],), daemon=True).start()


def _hold(listeners: list[int]) -> None:
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    for descriptor in listeners:
        Thread(target=_serve, args=(socket.socket(fileno=descriptor),), daemon=True).start()
    print(READY, flush=True)
    signal.pause()


if __name__ == "__main__":
    _hold([int(word) for word in sys.argv[1:]])
