"""What the three tags of each kind of record mean to a filter."""

from typing import NamedTuple

from mrpf._base.records import Kind, Record
from mrpf.smc.bundle import Bundle


class Sets(NamedTuple):
    """Of PARTICLES and SAVED, whose key is their first set."""

    how_many: int
    row: int  # that they have reached; at 0, nothing has been drawn and there is no payload
    address: int = 0  # in a shuffle, where they go within their new bundle


class Node(NamedTuple):
    """Of SUMMARY: its place in the tree over a replicate's bundles."""

    level: int
    number: int
    unused: int = 0


class Span(NamedTuple):
    """Of SET_WEIGHTS, whose key is the replicate."""

    start: int
    sets: int
    strayed: int = 0  # how many have a parent that did not replay as it was weighed


class FaultAt(NamedTuple):
    """Of FAULT, whose key is the replicate."""

    row: int
    first_set: int
    unused: int = 0


def particles_record(bundle: Bundle, row: int) -> Record:
    return Record(Kind.PARTICLES, bundle.first_set, Sets(bundle.sets, row), bundle.pack())
