"""Kinds of warning, which are plain text to whoever does not care."""


class Caution(str):
    """A note that bears on the numbers, and so is given as a warning."""


class Doubt(Caution):
    """A warning, given before a run, under which none of its standard errors holds."""


class Flaw(Doubt):
    """A mistake in a model that released programs may make: a run warns, and a check fails."""
