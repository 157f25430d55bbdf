"""`inspect` proposes a mapping, which is saved as it is printed and then read with."""

import tomllib

import pytest

from support.helpers import cli
from support.layouts import BUILT_ON, HELD_OUT, needs_no_editing


@pytest.mark.parametrize("name", BUILT_ON)
def test_the_proposal_reads_the_layouts_that_it_was_built_on(tmp_path, name):
    assert needs_no_editing(BUILT_ON[name], tmp_path)


def test_four_in_five_other_layouts_need_no_editing(tmp_path):
    wrong = [name for name, layout in HELD_OUT.items() if not needs_no_editing(layout, tmp_path / name)]
    assert len(wrong) <= len(HELD_OUT) / 5, wrong
    assert all("UNSURE" in (tmp_path / name / "map.toml").read_text() for name in wrong)


@pytest.mark.parametrize(
    ("spoil", "refusal"),
    [
        (lambda rows: [rows[0], ",-,-", *rows[1:]], None),
        (lambda rows: [row.replace(",1234.5,1235.5", ',"1,234.5","1,235.5"') for row in rows], None),
        (lambda rows: [*rows[:5], rows[5].replace("1234.5", "#REF!"), *rows[6:]], "row 6"),
        (lambda rows: [*rows, "Total,1,2"], "row 42"),
    ],
    ids=["units", "thousands", "a bad cell", "a total"],
)
def test_a_spreadsheets_marks_do_not_change_the_proposal(tmp_path, spoil, refusal):
    rows = ["time,bid,ask", *(f"2025-03-14 10:00:{second:02d}.5,1234.5,1235.5" for second in range(40))]
    (tmp_path / "q.csv").write_text("\n".join(spoil(rows)) + "\n")
    (tmp_path / "map.toml").write_text(proposed := cli("inspect", tmp_path / "q.csv").out)
    assert tomllib.loads(proposed) == {"table": [{"time": "time", "bid_price": "bid", "ask_price": "ask"}]}
    if refusal:
        flags = "--format", "table", "--mapping", tmp_path / "map.toml", "--engine", "local"
        assert refusal in cli("events", tmp_path / "q.csv", "--out", tmp_path / "out", *flags).err


def test_sides_in_unknown_codes_are_not_passed_over_in_silence(tmp_path):
    (tmp_path / "t.csv").write_text("time,price,size,side\n1741082401000,5,3,Kauf\n1741082402000,6,3,Verkauf\n")
    assert '# side = "?"  UNSURE' in cli("inspect", tmp_path / "t.csv").out


def test_nothing_runs_on_a_guess_and_no_cell_becomes_a_key(tmp_path):
    (tmp_path / "t.csv").write_text('time,price,size,"x"" = 1\x1b"\n2025-03-04 10:00:00,5,3,\u2028id = 1\n')
    refused = cli("run", tmp_path / "t.csv", "--out", tmp_path / "out", "--engine", "local")
    assert refused.code == 3 and "lobhawkes inspect" in refused.err
    proposed = cli("inspect", tmp_path / "t.csv").out
    assert tomllib.loads(proposed) == {"table": [{"time": "time", "price": "price", "size": "size"}]}
    assert "UNSURE: the times carry no zone" in proposed
