"""From settings to a panel that is known to be runnable."""

from dataclasses import replace

from mrpf._base.errors import InputError
from mrpf._base.series import Series
from mrpf._base.settings import Settings
from mrpf._base.terminal import Terminal
from mrpf._coupled.trial import refuse_for_blocks
from mrpf._coupled.units import aligned
from mrpf._driver.inputs.from_fit import open_fit, own_draws, with_estimates
from mrpf._driver.inputs.objects import NO_OBJECTS, Objects
from mrpf._driver.inputs.panel import load_panel, naming, require_tables_reach
from mrpf._driver.inputs.resolving import check_coupling
from mrpf._driver.runs.limits import MOST_BUNDLES, check_limits
from mrpf._driver.runs.prepare import say_how, settled, tried, with_forecast
from mrpf._model.faults import ModelFault
from mrpf._model.loading import load_model
from mrpf._model.panel import Panel, Unit
from mrpf.algorithms.panel.problem import PanelProblem

# A fault in so many units is taken to be the model's, and no run is started.
_UNITS_TRIED = 20


def prepare_panel(
    settings: Settings, terminal: Terminal, objects: Objects = NO_OBJECTS
) -> PanelProblem:
    if settings.algorithm != "no-iteration":
        raise InputError(
            f"--algorithm {settings.algorithm} filters one series. A panel runs no-iteration: "
            "leave the flag out, and raise --set-size where a unit needs it. Or choose one unit "
            "with --where, without --unit."
        )
    model, file = load_model(settings.model, settings.params, objects.model, settings.streams)
    check_coupling(settings, model.is_coupled, terminal)
    panel, notes = load_panel(
        settings, model, objects.data, objects.covariates, objects.unit_params
    )
    if model.is_coupled:
        refuse_for_blocks(settings)
        panel = aligned(panel)
    fitted, estimated = open_fit(settings, file, terminal), list[str]()
    if fitted:
        panel, estimated = with_estimates(settings, fitted, panel)
    panel = with_forecasts(panel, settings.forecast)
    # Which units are tried does not depend on their order.
    order = sorted(range(len(panel)), key=lambda at: (-len(panel[at].series), panel.names[at]))
    common = settled(settings, model, file, panel[order[0]].timeline, fitted, terminal)
    common.draws = {name: d for name, d in common.draws.items() if name not in panel[0].params}
    if model.is_coupled:
        common.layout = replace(common.layout, bundle_sets=1)
    problem = PanelProblem(common, panel, estimated)
    if fitted and (draws := own_draws(panel, estimated, fitted, common.layout.all_sets)):
        problem.own_draws, common.layout = draws, replace(common.layout, bundle_sets=1)
    check_panel_limits(problem)
    for note in notes:
        terminal.tell(note)
    if not model.is_coupled:
        _try(problem, order[:_UNITS_TRIED], terminal)
    say_how(problem.of(0), terminal)
    return problem


def with_series(unit: Unit, series: Series) -> Unit:
    return unit._replace(timeline=replace(unit.timeline, series=series))


def with_forecasts(panel: Panel, rows: int) -> Panel:
    if not rows:
        return panel
    longest, units = min(panel, key=lambda unit: (-len(unit.series), unit.name)).series, []
    for unit in panel:
        # A single time has no spacing of its own.
        like = longest if unit.series.times[0] == unit.series.times[-1] else None
        with naming(unit.name):
            units.append(with_series(unit, with_forecast(unit.series, rows, like)))
    require_tables_reach(Panel(units))
    return Panel(units)


def check_panel_limits(problem: PanelProblem) -> None:
    longest = problem.of(problem.rows.index(max(problem.rows)))
    with naming(longest.unit):
        check_limits(longest)
    layout, units = longest.layout, len(problem.panel)
    if units * layout.replicates * layout.bundles > MOST_BUNDLES:
        raise InputError(
            f"--particles counts each unit's, and {units:,} units of {layout.particles:,} make too "
            "many sets for one run. Raise --set-size or lower --particles."
        )


def _try(problem: PanelProblem, places: list[int], terminal: Terminal) -> None:
    """One unit's fault must not stop the others, so one that works is enough."""
    first = None
    for place in places:
        try:
            with naming(problem.panel.names[place]):
                own = tried(problem.of(place), terminal)
        except ModelFault as fault:
            first = first or fault
        else:
            problem.common = replace(
                problem.common, derived=own.derived, cautions=own.cautions, doubted=own.doubted
            )
            problem.tried_unit = own.unit
            return
    others = f", as in all {len(places)} that were tried" * (len(places) > 1)
    raise ModelFault(f"In unit {problem.panel.names[places[0]]!r}{others}: {first}")
