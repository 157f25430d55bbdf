"""`inspect` proposes a mapping, which is saved as it is printed and then read with."""

import tomllib

import pytest

from helpers import cli, events_of
from layouts import BUILT_ON, HELD_OUT, is_read_rightly, text_of


def needs_no_editing(layout, folder):
    folder.mkdir(exist_ok=True)
    (folder / "ticks.csv").write_text(text_of(layout))
    (folder / "map.toml").write_text(cli("inspect", folder / "ticks.csv").out)
    try:
        events, _ = events_of(
            folder / "ticks.csv", folder / "out", "--format", "table", "--mapping", folder / "map.toml"
        )
    except AssertionError:
        return False
    return is_read_rightly(layout, events)


@pytest.mark.parametrize("name", BUILT_ON)
def test_the_proposal_reads_the_layouts_that_it_was_built_on(tmp_path, name):
    assert needs_no_editing(BUILT_ON[name], tmp_path)


def test_four_in_five_other_layouts_need_no_editing(tmp_path):
    wrong = [name for name, layout in HELD_OUT.items() if not needs_no_editing(layout, tmp_path / name)]
    assert len(wrong) <= len(HELD_OUT) / 5, wrong
    assert all("UNSURE" in (tmp_path / name / "map.toml").read_text() for name in wrong)


def test_nothing_runs_on_a_guess_and_no_cell_becomes_a_key(tmp_path):
    (tmp_path / "t.csv").write_text('time,price,size,"x"" = 1\x1b"\n2025-03-04 10:00:00,5,3,\u2028id = 1\n')
    refused = cli("run", tmp_path / "t.csv", "--out", tmp_path / "out", "--engine", "local")
    assert refused.code == 3 and "lobhawkes inspect" in refused.err
    proposed = cli("inspect", tmp_path / "t.csv").out
    assert tomllib.loads(proposed) == {"table": [{"time": "time", "price": "price", "size": "size"}]}
    assert "UNSURE: the times carry no zone" in proposed
