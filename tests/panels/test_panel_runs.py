import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from panel_support import FLAGS, SMALL, read_rows, tables, walks, write_panel, write_table
from support import command, kalman, record, rms, write_model

import mrpf
from mrpf._model.panel import unit_seed
from mrpf.algorithms.layout import Layout
from mrpf.algorithms.panel.packs import packed

OUTPUTS = {"predict": True, "forecast": 2, "paths": 3, "smooth": 2, "trajectories": 2}
DERIVED = "def derived(x, step, p): return {'twice': 2 * x}\n"
FUSSY = """
plain = log_likelihood

def log_likelihood(x, y, step, p):
    if y == 77:
        raise ValueError("not 77")
    return plain(x, y, step, p) - (np.inf if y == 88 else 0)
"""


def test_unlike_units_agree_with_the_kalman_filter(here):
    units = walks(**{"01": 12, "1": 5, "far": 9})
    units["1"][2] = 3, ""
    units["far"] = [(100 + 2 * time, y) for time, y in units["far"]]
    own = write_table(
        "own.csv", ["site", "r", "colour"], [["01", 2, 0], ["1", "", 0], ["far", 3, 0]]
    )
    settings = {**SMALL, "particles": 40_000, "set_size": 1000}
    result = mrpf.run(model=write_model(), data=write_panel(units), unit_params=own, **settings)
    assert result.units == ["01", "1", "far"]
    total = 0
    for (name, rows), r, gap in zip(units.items(), (2, 1, 3), (1, 1, 2), strict=True):
        y = [np.nan if value == "" else value for _, value in rows]
        exact, means, _ = kalman(y, r=r, gaps=[gap] * len(y))
        unit, total = result.of_unit(name), total + exact
        assert abs(unit.log_likelihood - exact) < 4.5 * unit.log_likelihood_se < 0.2
        assert rms((unit.mean - means) / unit.se) < 2
    assert abs(result.log_likelihood - total) < 4.5 * result.log_likelihood_se < 0.3


def test_each_unit_has_every_output_of_a_run_of_its_own(here):
    model = write_model(DERIVED)
    data = write_panel(walks(a=7, b=20, c=3))
    mrpf.run(model=model, data=data, out="all", **SMALL, **OUTPUTS)
    alone = {**SMALL, "unit": None, "seed": unit_seed(1, "b"), "where": "site=b"}
    mrpf.run(model=model, data=data, out="b", **alone, **OUTPUTS)
    assert len(tables("b")) == 5
    for name in tables("b"):
        within = [row for row in read_rows(f"all/{name}") if row.pop("unit") == "b"]
        assert within == read_rows(f"b/{name}")
    for table in ("summary", "paths", "trajectories"):
        frame = mrpf.load("all").to_frame(table)
        pd.testing.assert_frame_equal(frame.loc["b"], mrpf.load("b").to_frame(table))


def test_a_unit_does_not_depend_on_the_others_or_their_order(here):
    settings = {"model": write_model(), **SMALL}
    units = walks(a=4, b=9, c=6)
    first = mrpf.run(data=write_panel({**units, "twin": units["a"]}), **settings)
    second = mrpf.run(data=write_panel(walks(z=30, c=6, a=4)), **settings)
    for name in "ac":
        assert first.of_unit(name).to_frame().equals(second.of_unit(name).to_frame())
    assert first.of_unit("a").log_likelihood != first.of_unit("twin").log_likelihood


@pytest.mark.parametrize("where", ["--workers 2", "--runner local --workers 2", "--compile always"])
def test_the_files_are_the_same_wherever_it_runs(here, where):
    data = write_panel(walks(long=40, **{f"u{n}": 3 for n in range(12)}))
    settings = {**SMALL, "particles": 3000, "predict": True}
    mrpf.run(model=write_model(), data=data, out="one", **settings)
    command(
        f"run --model model.py --data {data} {FLAGS} --particles 3000 --predict {where} --out r"
    )
    assert tables("r") == tables("one")


@given(st.lists(st.integers(0, 3000), min_size=1, max_size=60), st.integers(1, 40))
def test_packs_hold_every_bundle_once_and_are_about_equal(rows, sets):
    packs = packed(Layout(1, sets, 10_000, 1), rows, 0)
    found = sorted((span.place, at) for pack in packs for span in pack for at in span.bundles)
    assert found == [(place, at) for place, count in enumerate(rows) if count for at in range(sets)]
    costs = [sum((rows[s.place] + 4.2) * len(s.bundles) for s in pack) for pack in packs]
    assert all(cost > 0.49 * max(costs) for cost in costs[:-1])


def test_short_units_share_packs_and_a_long_one_is_spread():
    packs = packed(Layout(1, 10, 1000, 1), [4] * 5000 + [5000], 0)
    assert len(packs) < 500
    assert sum(any(span.place == 5000 for span in pack) for pack in packs) == 10


def test_units_have_their_own_covariates_and_know_their_names(here):
    model = write_model("""
        covariates = ["rain"]
        def transition(x, step, p, rng): return x * 0 + step["rain"] + len(step.unit)
    """)
    rain = pd.DataFrame(
        {"site": ["a", "a", "bb", "bb"], "time": [0, 4, 0, 4], "rain": [0, 4, 9, 1]}
    )
    data = pd.read_csv(write_panel(walks(a=3, bb=2)))
    result = mrpf.run(model=model, data=data, covariates=rain, **SMALL)
    np.testing.assert_allclose(result.mean, [2, 3, 4, 9, 7])
    with pytest.raises(mrpf.InputError, match=r"In unit 'a'.* needed at time 5"):
        mrpf.run(model=model, data=data, covariates=rain, forecast=2, **SMALL)


def test_failing_units_are_named_and_the_others_kept(here):
    units = walks(raises=9, good=5, impossible=6)
    units["raises"][0], units["impossible"][3] = (1, 77), (4, 88)
    line = f"run --model {write_model(FUSSY)} --data {write_panel(units)} {FLAGS} --predict --out r"
    assert "2 of 3 units failed" in command(line, status=1).stderr
    raises, good, impossible = read_rows("r/units.csv")
    assert "ValueError: not 77" in raises["error"]
    assert "impossible at time 4" in impossible["error"]
    assert (raises["log_likelihood"], impossible["log_likelihood"], good["error"]) == ("", "", "")
    assert (record("r")["status"], record("r")["log_likelihood"]) == ("failed", None)
    result = mrpf.load("r")
    assert [len(result.of_unit(name).time) for name in units] == [0, 5, 3]
    with pytest.raises(mrpf.RunError, match="2 of 3 units failed"):
        mrpf.resume("r")

    mended = walks(good=5, impossible=6)
    mrpf.resume("r", data=write_panel(mended))
    mrpf.run(model="model.py", data="panel.csv", predict=True, out="fresh", **SMALL)
    assert tables("r") == tables("fresh")


def test_warnings_are_gathered_worst_first(here):
    units = walks(fine=8, late=8, early=8)
    units["late"][6], units["early"][1] = (7, 40), (2, 40)
    result = mrpf.run(model=write_model(), data=write_panel(units), **SMALL)
    (collapse,) = [text for text in result.warnings if "ESS" in text]
    assert "In 2 of 3 units the ESS collapsed; worst first: 'early', 'late'." in collapse
    assert result.to_frame("units")["doubtful_from"].tolist() == ["", "7", "2"]
    assert result.log_likelihood_se is None
    assert np.isnan(result.of_unit("late").se).tolist() == [False] * 6 + [True] * 2


@pytest.mark.parametrize("set_size", [50, 400])
def test_the_bias_of_a_sum_over_many_units_is_told(here, set_size):
    units = walks(**{f"u{n}": 10 for n in range(400)})
    settings = {**SMALL, "particles": 400, "set_size": set_size}
    result = mrpf.run(model=write_model(), data=write_panel(units), **settings)
    told = float(result.warnings[-1].partition("too low by about ")[2].split()[0].rstrip("."))
    exact = sum(kalman([y for _, y in rows])[0] for rows in units.values())
    assert abs(exact - result.log_likelihood - told) < 4 * (2 * told) ** 0.5
    assert told > 4


def test_names_stay_text_in_files_and_in_the_report(here):
    names = ["=1+1", "<script>x</script>", "a/../b", "$x^$", "'q", "粒子", "A/../B"]
    data = write_panel(walks(**dict.fromkeys(names, 4)))
    settings = {**SMALL, "save_particles": "last", "predict": True}
    result = mrpf.run(model=write_model(), data=data, out="r", **settings)
    assert result.units == names
    assert read_rows("r/summary.csv")[0]["unit"] == "'=1+1"
    saved = {str(file["unit"]): file for file in map(np.load, Path("r/particles").iterdir())}
    for name in names:
        mean = saved[name]["weights"] @ saved[name]["states"][0]
        assert mean == pytest.approx(result.of_unit(name).mean[-1])
    command("report r")
    page = Path("r/report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "Units against time" in page


def test_check_and_plan_take_a_panel_and_check_tries_every_unit(here):
    units = walks(a=5, b=4)
    line = f"--model {write_model(FUSSY)} --data {write_panel(units)} {FLAGS}"
    assert "2 units, 9 rows" in command(f"check {line}").stdout
    assert "for each of 2 units" in command(f"plan {line}").stdout
    write_panel({**units, "c": [(1, 0), (2, 77)]})
    assert "In unit 'c'" in command(f"check {line}", status=1).stderr


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"algorithm": "hierarchical"}, "--algorithm hierarchical filters one series"),
        ({"unit": None, "unit_params": "own.csv"}, "--unit-params is for a panel"),
        ({"particles": 1e11, "set_size": 1e4}, "counts each unit's"),
    ],
)
def test_what_a_panel_cannot_do_is_refused_by_name(here, settings, words):
    data = write_panel(walks(a=3, b=3, c=3, d=3))
    with pytest.raises(mrpf.InputError, match=words):
        mrpf.run(model=write_model(), data=data, out="r", **{**SMALL, **settings})
    assert not Path("r").exists()


def write_fit(method, parameters, draws=()):
    """The files of a panel's fit that a run reads, for a model that shows its parameters."""
    model = write_model("""
        params.update(b=[0.0, 5.0])
        def transition(x, step, p, rng): return x * 0 + p.q + p.b[0] + p.b[1]
    """)
    Path("fit").mkdir()
    write_table("fit/parameters.csv", ["unit", "name", "estimate"], parameters)
    write_table("fit/draws.csv", ["unit", "chain", "draw", "q", "b[0]", "mu"], draws)
    priors = dict.fromkeys(["q", "b[0]", "mu"], "normal(0, 1)")
    settings = {"model": model, "data": write_panel(walks(a=1, b=1)), "unit": "site"}
    fit = {"format": 1, "status": "complete", "particles": 100, "chains": 1, "draws": 2}
    fit |= {"lists": {"b": [0.0, 5.0]}, "hyperparameters": ["mu"], "model_files": {}}
    fit |= {"files": ["draws.csv"] * (method == "posterior"), "method": method}
    fit["settings"] = {**settings, "params": {}, "priors": priors}
    Path("fit/fit.json").write_text(json.dumps(fit))


ESTIMATES = [["", "q", 1], ["", "mu", 9], ["a", "b[0]", 10], ["b", "b[0]", 20]]


def test_a_fit_gives_each_unit_its_own_estimates(here):
    write_fit("maximum", ESTIMATES)
    small = {"from_fit": "fit", "particles": 100, "quiet": True}
    np.testing.assert_allclose(mrpf.run(**small).mean, [16, 26])
    np.testing.assert_allclose(mrpf.run(**small, params={"b": [1, 1]}).mean, [3, 3])
    with pytest.raises(mrpf.InputError, match="no estimate of b for the unit 'c'"):
        mrpf.run(**small, data=write_panel(walks(a=1, c=1), "more.csv"))


def test_a_set_runs_one_joint_draw_of_shared_and_own_parameters(here):
    draws = [["", 1, 1, 1, "", 0], ["", 1, 2, 2, "", 0]]
    draws += [
        [unit, 1, n, "", size * n, ""] for unit, size in (("a", -1), ("b", 1)) for n in (1, 2)
    ]
    write_fit("posterior", ESTIMATES, draws)
    result = mrpf.run(from_fit="fit", particles=4000, set_size=100, seed=1, quiet=True)
    np.testing.assert_allclose(result.mean, [5, 8], atol=0.11)
    np.testing.assert_allclose(result.sd, [0, 1], atol=0.01)
