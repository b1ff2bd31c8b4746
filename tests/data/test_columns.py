import pytest

from mrpf._base.errors import InputError


@pytest.mark.parametrize(
    ("content", "settings", "time", "values"),
    [
        ("t,a,b\n1,2,3", {"observe": ("B", "2")}, "t", [3, 2]),
        ("t,a,b\n1,2,3", {"observed": ["b"]}, "t", [3]),
        ("t,a\n1,2", {"observed": ["absent"]}, "t", [2]),
        ("t,level\n1,2", {"states": ["level"]}, "t", [2]),
        ("T,y\n1,2", {"states": ["T"]}, None, [2]),
        ("t,a\n5,2", {"time": "none", "observe": ("a",)}, None, [2]),
        ("depth,a\n5,2", {"time": "1"}, "depth", [2]),
        ("id,when,a\n1,2024-01-01,2", {}, "when", [2]),
        ("Time (s),a\n1,2", {}, "Time (s)", [2]),
        ("t,a,a\n1,2,3", {"observe": ("3",)}, "t", [3]),
        ("t,=1+1\n1,2", {}, "t", [2]),
    ],
)
def test_the_time_and_the_observations_are_found(read, content, settings, time, values):
    series, _ = read(content, **settings)
    assert series.time_column == time
    assert series.observations.tolist() == [values]


def test_states_are_truth_and_covariates_take_the_models_names(read):
    series, _ = read("time,y,Y,RAIN\n1,2,3,4\n", states=["Y"], covariates=["rain"])
    assert series.observed == ["y"]
    assert (series.truth["Y"][0], series.covariates["rain"][0]) == (3, 4)


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("t,a,b\n1,2,3", {}, "'a', column 'b'.*--observe"),
        ("t,a,b\n1,2,x\n2,3,4", {}, "--observe"),
        ("week,day,a\n1,2,3", {}, "--time"),
        ("year\n1871\n1872", {}, "No column of numbers"),
        ("t,a,a\n1,2,3", {"observe": ("a",)}, "both named"),
        ("t,flow\n1,2", {"observe": ("flwo",)}, "Did you mean 'flow'"),
        ("t,a\n1,2", {"observed": ["a", "b"]}, "lacks 'b'"),
        ("t,a\n1,2", {"covariates": ["rain"]}, "covariate 'rain'"),
        ("t,a,rain\n1,2,3\n2,3,", {"covariates": ["rain"]}, "Line 3.*gap"),
        ("t,a\n1,2", {"encoding": "nonsense"}, "--encoding"),
        ("t,a\n1,2", {"date_order": "dym"}, "--date-order"),
    ],
)
def test_an_unclear_choice_of_columns_names_its_remedy(read, content, settings, message):
    with pytest.raises(InputError, match=message):
        read(content, **settings)
