"""The kinds of draw that have a kernel. c/draws.h lists their parameters."""

from enum import IntEnum

KEY_WORDS = 2


class Kind(IntEnum):
    UNIFORM = 0
    EXPONENTIAL = 1
    GAMMA = 2
    BETA = 3
    POISSON = 4
    BINOMIAL = 5
    NEGATIVE_BINOMIAL = 6
    EXITS = 7
    SHARE = 8
