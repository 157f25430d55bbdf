"""Many small tasks run in worker processes, and give what threads give."""

import os
from functools import partial
from operator import itemgetter, methodcaller

import pytest

import lobhawkes
from lobhawkes.engines.processes import run_in_processes
from support.helpers import DAYS, figures_of, quick_run, stored_counts, write_days


def test_each_item_is_done_once():
    made = run_in_processes(methodcaller("split"), ["a b", "c", "d e f"], 2)
    assert sorted(made) == list("abcdef")


def test_an_error_keeps_its_type_and_says_where_it_was_raised():
    with pytest.raises(KeyError) as raised:
        list(run_in_processes(itemgetter("absent"), [{}], 1))
    assert "Traceback" in raised.value.__notes__[0]


def test_a_worker_that_dies_is_an_error_and_no_hang():
    with pytest.raises(lobhawkes.SetupError):
        list(run_in_processes(partial(os._exit), [1, 1, 1], 2))


@pytest.mark.slow
def test_a_universe_in_processes_and_batches_equals_one_on_threads(tmp_path, monkeypatch):
    for seed, name in enumerate("ABC"):
        write_days(tmp_path / "in", DAYS[:3], instrument=name, seed=seed, seconds=60)
    on_threads = quick_run(tmp_path / "in", tmp_path / "threads", model="signed")
    monkeypatch.setattr("lobhawkes.sources.batches._FEWEST_TASKS", 3)
    monkeypatch.setattr("lobhawkes.sources.file_source._MANY_THIN_DAYS", 2)
    monkeypatch.setattr("lobhawkes.pipeline.solving._MANY_SERIES", 2)
    in_processes = quick_run(tmp_path / "in", tmp_path / "processes", model="signed")
    assert stored_counts(tmp_path / "processes") == stored_counts(tmp_path / "threads")
    assert figures_of(in_processes.summary) == figures_of(on_threads.summary)
