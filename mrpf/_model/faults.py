"""Reports of what went wrong inside a model."""

from mrpf._base.errors import InputError, RunError


class ModelFault(RunError):
    """The model raised, or returned something unusable, at `row` (0 for the initial state)."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


class ShapeFault(ModelFault):
    """A function's form is wrong: it returned the wrong shape or type, or asked for too much."""


class OutsideTable(InputError):
    """A covariate was wanted at a time that its table does not reach."""


def own_traceback(error: BaseException) -> str:
    """The traceback as the model's author needs it: without mrpf's frames."""
    import traceback

    frames = traceback.StackSummary.extract(
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not str(frame.f_globals.get("__name__")).startswith(("mrpf.", "importlib."))
    )
    error.__suppress_context__ = True  # its frames would be read, slowly, at each of a fit's faults
    lines = traceback.format_list(frames) + traceback.format_exception_only(error)
    return "".join(lines).rstrip()
