"""What a Python caller gave as objects, in place of the settings' paths."""

from typing import NamedTuple


class Objects(NamedTuple):
    model: object = None
    data: object = None
    covariates: object = None
    unit_params: object = None


NO_OBJECTS = Objects()
