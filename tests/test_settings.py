import pytest

from lobhawkes import SettingsError
from lobhawkes.settings import Stage, make_settings, restated

DAYS = ["2024-01-02", "2024-01-03", "2024-01-04", "2024-01-05"]


@pytest.mark.parametrize(
    ("options", "days"),
    [
        ({}, DAYS),
        ({"from_": DAYS[1], "to": DAYS[2]}, DAYS[1:3]),
        ({"last": 1}, DAYS[3:]),
        ({"to": DAYS[2], "last": 2}, DAYS[1:3]),
    ],
)
def test_a_range_of_days_includes_both_its_ends(options, days):
    assert make_settings(**options).choose_days(DAYS) == days


@pytest.mark.parametrize(
    ("options", "methods"),
    [
        ({}, ("wiener-hopf",)),
        ({"state": "spread"}, ("likelihood",)),
        ({"state": "spread", "method": "wiener-hopf"}, ("wiener-hopf", "likelihood")),
        ({"method": "likelihood, wiener-hopf"}, ("likelihood", "wiener-hopf")),
    ],
)
def test_a_state_brings_in_the_likelihood_method(options, methods):
    assert make_settings(**options).methods == methods


def test_a_list_of_single_names_is_one_group():
    assert make_settings(joint=["A", "B"]).joint == (("A", "B"),)
    assert make_settings(joint=["A,B", "C,D"]).joint == (("A", "B"), ("C", "D"))


@pytest.mark.parametrize(
    "options",
    [
        {"joint": "A,A"},
        {"bins": "3,1"},
        {"bins": "quantile:1"},
        {"last": 0},
        {"format": "table"},
        {"from_": DAYS[1], "to": DAYS[0]},
        {"support": 5, "max_lag": 1},
        {"timezone": "Mars/Olympus"},
        {"no_such_setting": 1},
    ],
)
def test_a_bad_setting_is_refused(options):
    with pytest.raises(SettingsError):
        make_settings(**options)


def test_options_override_a_config_file_unless_they_are_none(tmp_path):
    (tmp_path / "study.toml").write_text("last = 5\nmax-lag = 100\n")
    settings = make_settings(tmp_path / "study.toml", last=7, max_lag=None)
    assert (settings.last, settings.max_lag) == (7, 100)


def test_any_part_of_a_range_replaces_the_recorded_range():
    recorded = make_settings(from_=DAYS[1], last=2, symmetric=True, recount=True)
    settings = restated(recorded, {"to": DAYS[2]})
    assert settings.choose_days(DAYS) == DAYS[:3]
    assert (settings.symmetric, settings.recount) == (True, False)


def test_a_stage_lists_only_its_own_settings_that_were_changed():
    assert make_settings(symmetric=True, jitter=True, state=()).of_stages(Stage.FITS) == {"symmetric": True}
