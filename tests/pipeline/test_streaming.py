"""The promises that every kind of pipeline makes."""

import gc
import tracemalloc

import numpy as np
import pytest

from streamemd import Pipeline, StreamemdError, process
from streamemd.pipeline.one_kind import KINDS
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg
from streamemd.streaming.overlap_add import OverlapAdd

FS = 250
every_kind = pytest.mark.parametrize("kind", KINDS)


def noisy(seconds, channels=1):
    ecg = synthetic_ecg(seconds, FS).samples
    leads = [
        ecg + ecg_noise(len(ecg), FS, white=0.03, wander=0.3, mains=0.1, seed=i) for i in range(channels)
    ]
    return np.column_stack(leads) if channels > 1 else leads[0]


@every_kind
@pytest.mark.parametrize("chunk", [1, 7, 187, 1000])
def test_output_has_the_same_bits_however_the_input_is_chunked(kind, chunk):
    x = noisy(10, 2)
    x[900:910, 0] = x[1500:1700, 1] = np.nan
    whole, pipeline = process(x, FS, kind, threads=1), Pipeline(FS, 2, kind, threads=2)
    parts = [pipeline.push(x[at : at + chunk]) for at in range(0, len(x), chunk)] + [pipeline.flush()]
    for name in pipeline.signals + pipeline.tables:
        assert (
            np.concatenate([getattr(part, name) for part in parts]).tobytes()
            == getattr(whole, name).tobytes()
        )
    assert [part.start for part in parts] == [0, *np.cumsum([len(part.clean) for part in parts[:-1]])]


@every_kind
@pytest.mark.parametrize("delay", [None, 0.4, 3])
def test_output_never_trails_by_more_than_the_stated_delay(kind, delay):
    pipeline, published, worst = Pipeline(FS, kind=kind, delay=delay), 0, 0
    for pushed, sample in enumerate(noisy(6), 1):
        published += len(pipeline.push([sample]).clean)
        worst = max(worst, pushed - published)
    assert worst + 1 == round(pipeline.delay * FS) <= (delay or pipeline.delay) * FS
    assert published + len(pipeline.flush().clean) == 6 * FS


def test_ecg_is_aligned_from_the_first_sample_to_the_last():
    truth = synthetic_ecg(12, FS)
    result = process(truth.samples + ecg_noise(12 * FS, FS, white=0.03), FS)
    assert Pipeline(FS).delay <= 1.5
    assert np.abs(result.beats["r"] - truth.r).max() <= 1
    for r in truth.r:
        assert abs(result.clean[r - 20 : r + 21].argmax() - 20) <= 1
    assert np.array_equal(result.quality["start"], FS * np.arange(12))


def seam_ratio(hop=225):
    """The error's steps where windows join, over its steps elsewhere."""
    truth = synthetic_ecg(90, FS).samples
    error = process(truth + ecg_noise(len(truth), FS, white=0.02, wander=0.5), FS).clean - truth
    steps = np.abs(np.diff(error, prepend=0))[20 * hop : 95 * hop].reshape(-1, hop)
    sizes = np.abs(error)[20 * hop : 95 * hop].reshape(-1, hop)
    return max(steps[:, 0].mean() / steps[:, 25:].mean(), sizes[:, :25].mean() / sizes[:, 25:].mean())


def test_seams_do_not_show_as_they_do_when_windows_are_concatenated(monkeypatch):
    assert seam_ratio() < 1.2  # 1 but for chance
    monkeypatch.setattr(OverlapAdd, "join", lambda _, product, final: product[:final].copy())
    assert seam_ratio() > 2


@every_kind
def test_memory_does_not_grow(kind):
    x, pipeline = noisy(40), Pipeline(FS, kind=kind)
    pipeline.push(x)
    tracemalloc.start()
    held = []
    for _ in range(3):
        pipeline.push(x)
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[2] - held[1] < 0.2 * x.nbytes


@every_kind
@pytest.mark.parametrize(
    "x",
    [
        np.zeros(0),
        np.ones(1),
        np.arange(3),
        noisy(1)[:40],
        np.full(2000, 7.1),
        np.zeros((0, 2)),
        np.ones((300, 1)),
        (200 * noisy(5)).astype(np.int16),
        noisy(5).tolist(),
        noisy(10)[::2],
    ],
)
def test_odd_input_gives_a_finite_result_of_its_own_shape(kind, x):
    result = process(x, FS, kind)
    assert result.clean.shape == np.shape(x)
    assert np.isfinite(result.clean).all()


@every_kind
def test_short_gaps_are_bridged_long_ones_stay_empty_and_both_are_counted(kind):
    x = noisy(20)
    x[1000], x[3000:3400] = np.inf, np.nan
    result = process(x, FS, kind)
    assert np.array_equal(np.flatnonzero(np.isnan(result.clean)), np.arange(3000, 3400))
    assert result.quality["missing"].sum() == 401
    assert result.quality[result.quality["start"] == 3000]["reason"] == "gap"
    assert np.isnan(process(np.full(600, np.nan), FS, kind).clean).all()


def test_no_beat_lies_in_a_gap_and_no_interval_spans_one():
    x = noisy(30)
    x[2500:5000] = np.nan
    beats = process(x, FS).beats
    assert not ((beats["r"] >= 2500) & (beats["r"] < 5000)).any()
    assert np.flatnonzero(np.isnan(beats["rr"])).tolist() == [0, np.searchsorted(beats["r"], 5000)]
    assert np.nanmedian(beats["heart_rate"]) == pytest.approx(70, abs=2)


def test_start_only_renumbers():
    x = noisy(6)
    plain, later = process(x, FS), process(x, FS, start=1000)
    assert later.start == 1000
    assert np.array_equal(later.clean, plain.clean)
    assert np.array_equal(later.beats["r"], plain.beats["r"] + 1000)
    assert np.array_equal(later.quality["stop"], plain.quality["stop"] + 1000)


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda: process(np.zeros((2, 900)), FS), "x.T"),
        (lambda: process(["a"], FS), "real numbers"),
        (lambda: Pipeline(FS, 2).push(np.zeros((2, 90))), "chunk.T"),
        (lambda: Pipeline(FS, 2).push(np.zeros(90)), r"\(samples, 2\)"),
        (lambda: Pipeline(0), "fs"),
        (lambda: Pipeline(float("nan")), "fs"),
        (lambda: Pipeline(10), "from 50"),
        (lambda: Pipeline(FS, kind="ekg"), "'ecg'"),
        (lambda: Pipeline(FS, delay=0.01), "from 0.2"),
        (lambda: Pipeline(FS, mains=55), "50, 60"),
    ],
)
def test_bad_input_is_explained(call, cure):
    with pytest.raises(StreamemdError, match=cure):
        call()


def test_a_refused_chunk_loses_nothing_and_a_flushed_stream_stays_ended():
    x, pipeline = noisy(4), Pipeline(FS)
    first = pipeline.push(x[:500])
    with pytest.raises(StreamemdError):
        pipeline.push(np.zeros((5, 3)))
    joined = np.concatenate([first.clean, pipeline.push(x[500:]).clean, pipeline.flush().clean])
    assert np.array_equal(joined, process(x, FS).clean)
    assert len(pipeline.flush().clean) == 0
    with pytest.raises(StreamemdError, match="new Pipeline"):
        pipeline.push(x)
