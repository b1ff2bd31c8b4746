"""The ports that a cluster takes on this machine's own loopback."""

from __future__ import annotations

import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from . import ClusterError
from .settings import MASTER_PORTS

LOOPBACK = "127.0.0.1"
# What is passed on to daemons in a namespace: YARN's page, and HDFS's page and web interface.
WEB_PORTS = {
    **{service: port for service, port in MASTER_PORTS.items() if service.endswith(" web")},
    "datanode web": 9864,
}


@contextmanager
def listening(ports: dict[str, int]) -> Iterator[list[int]]:
    """The descriptors of sockets that listen on these services' ports."""
    with ExitStack() as stack:
        descriptors = []
        for service, port in ports.items():
            try:
                listener = stack.enter_context(socket.create_server((LOOPBACK, port)))
            except OSError as error:
                raise ClusterError(
                    f"cannot use port {port} ({service}): {error.strerror}."
                    " Stop what holds it, or pass --isolated."
                ) from None
            descriptors.append(listener.fileno())
        yield descriptors
