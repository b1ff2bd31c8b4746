"""Starting a run. This alone chooses between a series, a panel and coupled units."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from mrpf._base.settings import Settings
from mrpf._base.terminal import Terminal
from mrpf._driver.inputs.objects import NO_OBJECTS, Objects
from mrpf._driver.loop import lifecycle
from mrpf._driver.loop.lifecycle import MakeRunner, Publisher
from mrpf._driver.loop.state import State
from mrpf._driver.runs import saved
from mrpf._driver.runs.prepare import prepare
from mrpf._driver.runs.publisher import RunPublisher
from mrpf._driver.runs.state import RunState
from mrpf._driver.storage.folder import RunFolder

# A panel's modules are imported only for a panel, since a short run's time is mostly imports.


def start_run(
    settings: Settings,
    terminal: Terminal,
    overwrite: bool = False,
    objects: Objects = NO_OBJECTS,
    make_runner: MakeRunner | None = None,
) -> Path:
    fresh = partial(_publisher, settings, terminal, objects)
    return lifecycle.start(settings.out, fresh, terminal, overwrite, make_runner)


def _publisher(
    settings: Settings, terminal: Terminal, objects: Objects, folder: RunFolder | None
) -> Publisher:
    if settings.unit is None:
        run = RunState.fresh(prepare(settings, terminal, objects))
        if folder:
            saved.check_room(saved.bytes_to_save(run.problem), folder.path)
        return RunPublisher(run)

    from mrpf._driver.panels.collecting import IndependentUnits
    from mrpf._driver.panels.prepare import prepare_panel
    from mrpf._driver.panels.resuming import check_room
    from mrpf._driver.panels.state import PanelState

    problem = prepare_panel(settings, terminal, objects)
    if problem.common.model.is_coupled:
        from mrpf._driver.panels.coupled.prepare import coupled_work
        from mrpf._driver.panels.coupled.publisher import CoupledPublisher
        from mrpf._driver.panels.coupled.state import CoupledState

        return CoupledPublisher(CoupledState(coupled_work(problem, terminal)))
    state = PanelState.fresh(problem)
    if folder:
        check_room(state, folder)
    return IndependentUnits(state)


def fresh_state(settings: Settings, terminal: Terminal) -> State:
    return _publisher(settings, terminal, NO_OBJECTS, None).state


def check(settings: Settings, terminal: Terminal) -> Iterator[str]:
    """Yields a line for each thing that works, and raises at the first that does not."""
    from mrpf._driver.panels.checking import check_panel
    from mrpf._driver.panels.coupled.prepare import check_coupled
    from mrpf._driver.panels.prepare import prepare_panel
    from mrpf._driver.runs import checking

    if settings.unit is None:
        return checking.check(settings, terminal)
    problem = prepare_panel(settings, checking.Strict(terminal))
    return (check_coupled if problem.common.model.is_coupled else check_panel)(problem, terminal)
