"""c/hands.c in NumPy. A hand is some particles of consecutive sets, packed as a bundle is."""

import numpy as np

from mrpf.smc.bundle import Shape, unpack

HAS_FAMILIES, HAS_IMPOSSIBLE = 1, 2


def deal_hand(
    packed: np.ndarray,
    x: np.ndarray,
    log_weights: np.ndarray,
    set_log_weights: np.ndarray,
    families: np.ndarray | None,
    shape: Shape,
    first: int,
    count: int,
    hand: int,
    hands: int,
) -> None:
    """Fill `packed` from `count` sets, with each one's particles hand, hand + hands, and so on.

    Its length says whether it takes the log weights and the families.
    """
    sets, dealt = slice(first, first + count), slice(hand, None, hands)
    packed[-2:] = 0.0  # the families' padding
    values, own, carried, inherited = unpack(packed, x[:, sets, dealt].shape)
    values[:], carried[:] = x[:, sets, dealt], set_log_weights[sets]
    if own is not None:
        own[:] = log_weights[sets, dealt]
    if inherited is not None and families is not None:
        inherited[:] = families[sets, dealt]


def take_hand(
    packed: np.ndarray,
    hand: np.ndarray,
    shape: Shape,
    first: int,
    count: int,
    begin: int,
    width: int,
) -> int:
    """Put `hand` into a packed bundle, with its sets' weights moved onto the particles."""
    x, log_weights, _, families = unpack(packed, shape)
    assert log_weights is not None
    assert families is not None
    values, own, carried, inherited = unpack(hand, (shape[0], count, width))
    where = slice(first, first + count), slice(begin, begin + width)
    x[:, where[0], where[1]] = values
    log_weights[where] = carried[:, None] if own is None else own + carried[:, None]
    if inherited is not None:
        families[where] = inherited
    impossible = bool(log_weights[where].min() == -np.inf)
    return HAS_FAMILIES * (inherited is not None) | HAS_IMPOSSIBLE * impossible
