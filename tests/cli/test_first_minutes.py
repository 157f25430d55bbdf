"""What a new user meets: one screen, no needless warning, no finding that is not there, and a quick start."""

import logging
import os
import sys

import numpy as np
import pandas as pd
import pytest

import lobhawkes
from lobhawkes.base import compiled
from lobhawkes.hawkes.fit import QUANTITIES
from support.helpers import DAYS, call, cli, events_of, quick_run, write_days
from support.placebos import shuffled_in_time


def test_a_clean_lobster_day_ends_on_one_screen_without_a_warning(amzn, tmp_path):
    outcome = cli("run", amzn, "--out", tmp_path, "--engine", "local", "--no-files")
    assert len((outcome.out + outcome.err).splitlines()) <= 30 and "warning" not in outcome.err.lower()
    assert "Warning." not in (tmp_path / "report.html").read_text()
    assert "support" in lobhawkes.open_results(tmp_path).summary[-1]["warning_causes"]


@pytest.fixture(scope="module")
def real(amzn, tmp_path_factory):
    return events_of(amzn, tmp_path_factory.mktemp("events"))[0]


def findings_of(events, **options):
    return " ".join(quick_run(events, None, **{"max_lag": 500} | options).summary[0]["findings"])


@pytest.mark.parametrize("seed", range(2))
def test_events_at_shuffled_times_have_no_finding(real, seed):
    said = findings_of(shuffled_in_time(real, seed).sort_values("ts_ns"))
    assert "No reaction is detected" in said and "cannot be told from noise" in said and "No slower memory" in said
    assert [claim for claim in ("Half of", "peak after", "power", "surest", "inhibition") if claim in said] == []


def test_size_matters_until_the_sizes_are_shuffled(real):
    options = {"model": "signed", "bins": "18,99,100"}
    assert "Larger trades trigger more" in findings_of(real, **options)
    for seed in range(3):
        said = findings_of(real.assign(size=np.random.default_rng(seed).permutation(real["size"])), **options)
        assert "Size cannot be shown to matter" in said and "shape depends" not in said


def test_help_imports_no_mathematics(tmp_path):
    script = "import sys; from lobhawkes.cli import main; main(['run', '--help']); print('numpy' in sys.modules)"
    printed = call(sys.executable, "-c", script, cwd=tmp_path)
    assert printed.endswith("False\n") and printed.index("--bins 1,3,10") < printed.index("Reading the input")


def test_a_job_logs_its_stages_and_its_warnings(tmp_path, caplog, capsys):
    source = write_days(tmp_path / "in", DAYS[:2])
    quick_run(source, tmp_path / "out")
    next(source.iterdir()).unlink()
    with caplog.at_level(logging.INFO, "lobhawkes"):
        quick_run(source, tmp_path / "out")
    levels = {record.levelname for record in caplog.records if "missing from the input" in record.message}
    assert "Solving" in caplog.text and levels == {"WARNING"} and capsys.readouterr().out == ""


def test_a_first_run_says_whether_the_share_is_changing(tmp_path):
    results = quick_run(write_days(tmp_path / "in", DAYS[:6]), tmp_path / "out", no_report=False, no_files=True)
    assert "Is it changing?" in results.report and "on the 5 days before" in results.report
    assert "endogenous share" in results._repr_html_()


def test_a_fit_gives_labelled_frames_and_keeps_what_the_job_found(tmp_path):
    results = quick_run(write_days(tmp_path / "in", DAYS[:1]), None, impact=True, state="imbalance")
    fit = results["book"]
    norms = fit.to_frame("norms").set_index(["target", "source"])
    assert tuple(norms.loc["Ta", "Lb"]) == (fit.norms[2, 3], fit.stderr()[2, 3], *(end[2, 3] for end in fit.interval()))
    assert all(len(fit.to_frame(quantity)) == np.size(fit.stderr(quantity)) for quantity in QUANTITIES)
    assert fit.to_xarray().norms_low.sel(target="Ta", source="Lb") == fit.interval()[0][2, 3]
    for name in ("impact", "state_factors"):
        frame = getattr(fit, name)
        pd.testing.assert_frame_equal(frame, results.table(name).to_pandas()[frame.columns], check_dtype=False)
    assert fit.leads is None


@pytest.mark.parametrize("mode", [0o700, 0o777])
def test_compiled_code_is_kept_only_where_others_cannot_write(tmp_path, monkeypatch, mode):
    (tmp_path / "named" / "lobhawkes").mkdir(parents=True)
    os.chmod(tmp_path / "named", mode)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "named"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert compiled.writable_folder.__wrapped__() == tmp_path / ("named" if mode == 0o700 else "home") / "lobhawkes"


@pytest.mark.slow
def test_a_kernel_is_compiled_once_and_again_if_its_file_is_damaged(tmp_path):
    script = (
        "import logging, sys, lobhawkes; logging.basicConfig(level='INFO', stream=sys.stdout);"
        "print(lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1]).intensity([[2.0]], [2.05]))"
    )

    def compiles():
        printed = call(sys.executable, "-c", script, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
        assert printed.endswith("[[6.]]\n")
        return "Compiling" in printed

    assert compiles() and not compiles()
    for file in tmp_path.glob("*/*.kernel"):
        file.write_bytes(file.read_bytes()[:-50])
    assert compiles()
