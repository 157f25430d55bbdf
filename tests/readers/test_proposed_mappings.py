"""`inspect` proposes a mapping, which is saved as it is printed and then read with."""

import re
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
    proposals = [(tmp_path / name / "map.toml").read_text() for name in wrong]
    assert all(not text or "UNSURE" in text.partition("\n")[2] for text in proposals)


QUOTES = ["time,bid,ask", *(f"2025-03-14 10:00:{second:02d}.5,1234.5,1235.5" for second in range(40))]


def inspected(folder, rows):
    (folder / "q.csv").write_text("\n".join(rows) + "\n")
    return cli("inspect", folder / "q.csv")


def test_a_total_becomes_the_footer(tmp_path):
    (table,) = tomllib.loads(inspected(tmp_path, [*QUOTES, "Total,1,2"]).out)["table"]
    assert re.search(table.pop("footer"), "Total,7,8")
    assert table == {"time": "time", "bid_price": "bid", "ask_price": "ask"}


@pytest.mark.parametrize(
    ("rows", "row_at_fault"),
    [
        ([QUOTES[0], ",-,-", *QUOTES[1:]], "row 2"),
        ([row.replace(",1234.5,1235.5", ',"1,234.5","1,235.5"') for row in QUOTES], "row 2"),
        ([*QUOTES[:5], QUOTES[5].replace("1234.5", "#REF!"), *QUOTES[6:]], "row 6"),
        ([*QUOTES, QUOTES[-1][:15]], "row 42"),
    ],
    ids=["units", "thousands", "a bad cell", "cut short"],
)
def test_a_mapping_that_a_run_would_refuse_is_not_printed(tmp_path, rows, row_at_fault):
    refused = inspected(tmp_path, rows)
    assert (refused.code, refused.out) == (3, "")
    assert row_at_fault in refused.err and 'bid_price = "bid"' in refused.err


def test_sides_in_unknown_codes_are_not_passed_over_in_silence(tmp_path):
    (tmp_path / "t.csv").write_text("time,price,size,side\n1741082401000,5,3,Kauf\n1741082402000,6,3,Verkauf\n")
    assert '# side = "?"  UNSURE' in cli("inspect", tmp_path / "t.csv").out


def test_nothing_runs_on_a_guess_and_no_cell_becomes_a_key(tmp_path):
    (tmp_path / "t.csv").write_text(
        'time,price,size,"x"" = 1\x1b"\n2025-03-04 10:00:00,5,3,\u2028id = 1\n2025-03-04 10:00:01,6,3,\n'
    )
    refused = cli("run", tmp_path / "t.csv", "--out", tmp_path / "out", "--engine", "local")
    assert refused.code == 3 and "lobhawkes inspect" in refused.err
    proposed = cli("inspect", tmp_path / "t.csv").out
    assert tomllib.loads(proposed) == {"table": [{"time": "time", "price": "price", "size": "size"}]}
    assert "UNSURE: the times carry no zone" in proposed
