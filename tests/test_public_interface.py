"""The public interface shows itself, and its examples run."""

import inspect
import pydoc

import pytest

import lobhawkes
from lobhawkes.settings import Settings

CLASSES = [
    lobhawkes.Fit,
    lobhawkes.HawkesProcess,
    lobhawkes.OnlineScorer,
    lobhawkes.PairCounts,
    lobhawkes.ReactingMarket,
    lobhawkes.Results,
    lobhawkes.Simulation,
    lobhawkes.compat.HawkesConditionalLaw,
]
FUNCTIONS = [
    *(one for name in lobhawkes.__all__ if inspect.isfunction(one := getattr(lobhawkes, name))),
    *(getattr(lobhawkes.plots, name) for name in lobhawkes.plots.__all__),
]
METHODS = [
    getattr(owner, name)
    for owner in CLASSES[:-1]
    for name, value in vars(owner).items()
    if not name.startswith("_") and (inspect.isfunction(value) or isinstance(value, classmethod | staticmethod))
]


def test_dir_and_help_show_the_jobs():
    assert {"run", "report", "check", "prune", "simulate", "fit"} <= set(dir(lobhawkes))
    assert "missing_days" in pydoc.render_doc(lobhawkes)


def test_every_setting_is_a_documented_keyword_of_run():
    keywords = set(inspect.signature(lobhawkes.run).parameters)
    assert set(Settings.model_fields) - keywords == {"input", "first_day", "last_day", "as_json"}
    assert [name for name in keywords if name not in lobhawkes.run.__doc__] == []


@pytest.mark.parametrize("subject", [*CLASSES, *FUNCTIONS, *METHODS], ids=lambda one: one.__qualname__)
def test_the_example_in_the_docstring_runs(subject, examples):
    examples(subject)
