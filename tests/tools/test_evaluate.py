import numpy as np
import pytest

from streamemd import StreamemdError
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg
from tools.evaluate.ablations import ABLATIONS
from tools.evaluate.contenders import Streamemd
from tools.evaluate.measures import f1_percent, match
from tools.evaluate.records import Record, any_use, described, held_out
from tools.evaluate.tables import Table, replace_table

TABLE = Table("one", ["a", "b"], [["x|y", r"\1"]])


def test_the_closest_marks_pair_first_and_only_once():
    assert match(np.array([100, 110]), np.array([500, 108]), 20) == [(1, 1)]
    assert match(np.array([100]), np.array([95, 102]), 20) == [(0, 1)]


def test_the_tolerance_is_inclusive():
    assert match(np.array([100, 300]), np.array([120, 321]), 20) == [(0, 0)]
    assert match(np.array([100]), np.array([]), 20) == []


def test_f1_pools_the_counts():
    assert f1_percent([{"hits": 9, "marks": 18}, {"hits": 0, "marks": 2}]) == 90


@pytest.mark.parametrize(
    ("names", "scored", "label"),
    [(["100", "101", "234"], ["234"], "1 held out"), (["100", "101"], ["100", "101"], "2, none held out")],
)
def test_only_held_out_records_are_scored_or_the_table_says_so(names, scored, label, tmp_path):
    records = held_out([Record("mitdb", name, 360, 0, 0, tmp_path) for name in names], any_use)
    assert [record.name for record in records] == scored
    assert described(records, any_use) == label


def test_a_mixture_of_records_is_not_called_held_out(tmp_path):
    records = [Record("mitdb", name, 360, 0, 0, tmp_path) for name in ("100", "234")]
    assert described(records, any_use) == "2, 1 held out"


def test_a_table_replaces_its_own_place_and_nothing_else():
    rest = "<!-- end -->\ntext\n<!-- table: two -->\nkept\n<!-- end -->\n"
    page = replace_table(f"top\n<!-- table: one -->\nold\n{rest}", TABLE)
    assert page == f"top\n<!-- table: one -->\n\n| a | b |\n|---|---|\n| x\\|y | \\1 |\n\n{rest}"
    assert replace_table(page, TABLE) == page


@pytest.mark.parametrize("page", ["", "<!-- table: one -->\ntext\n<!-- table: two -->\n<!-- end -->"])
def test_a_missing_marker_is_named(page):
    with pytest.raises(StreamemdError, match="<!-- table: one -->"):
        replace_table(page, TABLE)


@pytest.mark.parametrize("stage", ABLATIONS)
def test_taking_a_stage_out_changes_the_output_and_is_undone(stage):
    x = synthetic_ecg(6, 250).samples + ecg_noise(1500, 250, white=0.02, mains=0.1, wander=0.1)
    whole = Streamemd().process(x, 250).clean
    assert np.abs(Streamemd(without=stage).process(x, 250).clean - whole).max() > 1e-3
    np.testing.assert_array_equal(Streamemd().process(x, 250).clean, whole)
