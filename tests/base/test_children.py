"""No child process runs a file that happens to lie in the working folder."""

import sys

import pytest

from lobhawkes.base.children import start_module
from support.helpers import DAYS, QUICK_FLAGS, call, write_days

MARKS_THAT_IT_RAN = "open('it ran', 'w').close()\n"


@pytest.mark.parametrize("is_on_our_path", [False, True])
def test_a_child_does_not_import_from_the_working_folder(tmp_path, monkeypatch, is_on_our_path):
    (tmp_path / "datetime.py").write_text(MARKS_THAT_IT_RAN)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", ["", str(tmp_path), *sys.path] if is_on_our_path else sys.path)
    with start_module("lobhawkes.base.times") as child:
        assert child.wait() == 0
    assert not (tmp_path / "it ran").exists()


@pytest.mark.slow
def test_sparks_workers_do_not_import_from_the_working_folder(tmp_path):
    (tmp_path / "signal.py").write_text(MARKS_THAT_IT_RAN)
    write_days(tmp_path / "in", DAYS[:2], seconds=30)
    call(sys.executable, "-P", "-m", "lobhawkes", "run", "in", "--out", "out", *QUICK_FLAGS, cwd=tmp_path)
    assert not (tmp_path / "it ran").exists()
