import numpy as np
import pytest

from streamemd import StreamemdError
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg
from tools.evaluate.ablations import ABLATIONS
from tools.evaluate.contenders import Streamemd
from tools.evaluate.measures import f1_percent, match
from tools.evaluate.records import Record, any_use, by_use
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


def test_records_that_were_fitted_to_are_kept_apart(tmp_path):
    records = [Record("mitdb", name, 360, 0, 0, tmp_path) for name in ("100", "101", "234")]
    assert by_use(records, "abc", any_use) == {
        "all 3": ["a", "b", "c"],
        "1 held out": ["c"],
        "1 used in training": ["b"],
        "1 used in tuning": ["a"],
    }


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
