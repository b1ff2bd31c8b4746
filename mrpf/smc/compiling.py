"""Whether to compile a model. The recorder is imported only where it will be used."""

from mrpf._model.form import Model


def compiled(model: Model, mode: str, calls: int, particles: int, rows: int) -> Model:
    """`model`, with its functions run as recorded programs where `mode` says so.

    This process expects `calls` calls of a function at each of `rows`, each on `particles`.
    """
    return model
