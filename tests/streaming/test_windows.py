import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamemd.streaming.gaps import bridge
from streamemd.streaming.overlap_add import OverlapAdd
from streamemd.streaming.spans import Spans
from streamemd.streaming.windows import Windower, WindowPlan


@given(st.integers(3, 60), st.integers(0, 50), st.lists(st.integers(0, 90), max_size=12))
def test_windows_joined_unchanged_give_back_the_stream(delay, past, chunks):
    plan = WindowPlan.for_delay(delay, past)
    windower, joiner, spans = Windower(plan, 1), OverlapAdd(plan.fade), Spans(7)
    x = np.random.default_rng(0).standard_normal((sum(chunks), 1))
    joined, covered = [x[:0]], []

    def take(windows):
        for window in windows:
            assert np.array_equal(window.samples, x[window.first_number :][: len(window.samples)])
            assert len(window.samples) <= plan.length
            joined.append(
                joiner.join(window.samples[window.begin : window.stop], window.settled - window.begin)
            )
            covered.extend(
                window.first_number + t
                for span in spans.settled_in(window)
                for t in range(span.start, span.stop)
            )

    for pushed, size in zip(np.cumsum(chunks), chunks, strict=True):
        take(windower.push(x[pushed - size : pushed]))
        assert pushed - sum(map(len, joined)) < delay
    take(windower.flush())
    assert np.array_equal(np.concatenate(joined), x)
    assert covered == list(range(len(x)))


def test_the_fade_passes_smoothly_from_one_window_to_the_next():
    joiner = OverlapAdd(10)
    joiner.join(np.zeros(30), 20)
    fade = joiner.join(np.ones(30), 20)[:10]
    assert (np.diff(fade) > 0).all()
    assert fade + fade[::-1] == pytest.approx(1)


def test_gaps_are_bridged_and_long_ones_marked_lost():
    x = np.tile(np.arange(12.0)[:, None], 2)
    x[2, 0], x[5:9, 0], x[:, 1] = np.inf, np.nan, np.nan
    filled, missing, lost = bridge(x, 3)
    assert filled[:, 0].tolist() == list(range(12))
    assert np.flatnonzero(missing[:, 0]).tolist() == [2, 5, 6, 7, 8]
    assert np.flatnonzero(lost[:, 0]).tolist() == [5, 6, 7, 8]
    assert lost[:, 1].all()
