"""Warnings that a finished run's estimates are not to be trusted."""

from collections.abc import Iterator

import numpy as np

from mrpf._driver.run_state import RunState
from mrpf.smc import kernels

_COLLAPSED_SHARE = 0.1
_FEW_PARTICLES = 10.0
_FEW_SETS = 1.5


def diagnose(state: RunState) -> Iterator[str]:
    problem, table = state.problem, state.ledger.table()
    layout, settings, labels = problem.layout, problem.settings, problem.series.labels
    if not table:
        return

    set_ess = table["set_ess"][: problem.rows]
    collapsed = np.flatnonzero(set_ess < max(_COLLAPSED_SHARE * layout.all_sets, _FEW_SETS))
    if settings.algorithm == "no-iteration" and layout.all_sets > 1 and len(collapsed):
        yield (
            f"The effective number of sets collapsed at time {labels[collapsed[0]]}, and fell as "
            f"low as {set_ess.min():.1f} of {layout.all_sets:,}. From there on the estimates are "
            "poor and their standard errors too small. Use --algorithm hierarchical, or a larger "
            "--set-size."
        )

    own_ess = table["own_ess"][: problem.rows]
    least = min(_FEW_PARTICLES, 1 + _COLLAPSED_SHARE * (layout.set_size - 1))
    collapsed = np.flatnonzero(own_ess < least - 1e-9)
    if len(collapsed):
        others = f", and at {len(collapsed) - 1} later times" if len(collapsed) > 1 else ""
        remedy = "--set-size" if settings.ess_threshold else "--ess-threshold"
        yield (
            f"The sets' own ESS collapsed at time {labels[collapsed[0]]}, to an average of "
            f"{own_ess[collapsed[0]]:.1f} of {layout.set_size:,} particles{others}. Check that row "
            f"for an outlier, allow for more observation noise, or raise {remedy}."
        )

    if kernels.NAME == "compiled" and "numpy" in state.account.kernels:
        yield (
            "Some tasks could not load the compiled kernels and ran the slower NumPy ones. "
            "Start the run from a machine with the nodes' system and processor type."
        )
