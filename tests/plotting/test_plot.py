import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

import streamemd
from streamemd import StreamemdError, plot
from streamemd.result import EVENT
from streamemd.simulation.ecg import synthetic_ecg

FS = 250
TIME = np.arange(1000) / FS
TONES = np.column_stack([np.sin(2 * np.pi * hertz * TIME) for hertz in (20, 60)])


@pytest.fixture(autouse=True)
def no_window():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def ecg():
    raw = 100 + np.outer(synthetic_ecg(5, FS).samples, [1, -2])
    return raw, streamemd.process(raw, FS, start=500)


def lines(axes):
    return {line.get_label(): line.get_xydata().T for line in axes.lines}


def test_a_result_is_drawn_at_its_own_times(ecg):
    raw, result = ecg
    figure = plot(result, FS, raw=raw, channels=["I", r"$\bad{$"], pick=r"$\bad{$", start=3, stop=6)
    figure.canvas.draw()  # the label would fail as mathematics
    drawn, r = lines(figure.axes[0]), np.unique(result.beats["r"]) / FS
    np.testing.assert_array_equal(drawn["clean"], [np.arange(750, 1500) / FS, result.clean[250:1000, 1]])
    np.testing.assert_array_equal(drawn["R peak"][0], r[(r >= 3) & (r < 6)])
    assert np.abs(drawn["raw, less its offset"][1] - drawn["clean"][1]).max() < 1
    assert set(lines(figure.axes[1])) == {"QRS", "P wave"}


def test_a_long_trace_keeps_its_peaks(ecg):
    clean = np.zeros(300_000)
    clean[123_457] = 7
    figure = plot(streamemd.Result(start=0, clean=clean, quality=ecg[1].quality[:0], spikes=clean))
    (outline,) = figure.axes[0].collections[0].get_paths()
    assert outline.vertices[:, 1].max() == 7
    assert len(outline.vertices) < 5000


def test_a_result_of_gaps_is_shaded():
    figure = plot(streamemd.process(np.full(600, np.nan), FS, "eeg"), FS)
    assert [shading.get_label() for shading in figure.axes[0].collections] == ["not usable"]


def test_a_decomposition_has_a_panel_for_each_mode():
    d = streamemd.emd(TONES, max_modes=2)
    drawn = [axes.lines[0].get_ydata() for axes in plot(d, FS, pick=1).axes]
    np.testing.assert_allclose(drawn, [TONES[:, 1], *d.modes[..., 1], d.residue[:, 1]], atol=1e-9)


def test_spectra_show_a_tone_where_it_is():
    d = streamemd.Decomposition(TONES[None], 0 * TONES)
    (image,) = plot(streamemd.hilbert_spectrum(d, FS, bins=125), FS, pick=1).axes[0].images
    assert image.get_extent() == pytest.approx([0, 4, 0, 125])
    assert image.get_array().mean(axis=1).argmax() in (59, 60)
    envelope = streamemd.envelope_spectrum((2 + TONES[:, 0]) * TONES[:, 1], FS)
    hertz, amplitude = plot(envelope).axes[0].lines[0].get_xydata().T
    assert hertz[amplitude.argmax()] == 20
    with pytest.raises(StreamemdError, match="no time axis"):
        plot(envelope, stop=5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"raw": np.zeros(3)}, "raw is shaped"),
        ({"channels": ["I"]}, "that many labels"),
        ({"pick": 2}, "from 0 to 1"),
        ({"pick": "V9"}, "no channel is labelled"),
        ({"start": 100, "fs": FS}, "choose from 2 to 7"),
        ({"fs": 0}, "fs must be"),
    ],
)
def test_bad_arguments_are_explained_and_leave_no_figure(ecg, options, words):
    with pytest.raises(StreamemdError, match=words):
        plot(ecg[1], **options)
    assert not pyplot.get_fignums()


def test_what_cannot_be_drawn_is_explained(ecg, monkeypatch):
    with pytest.raises(StreamemdError, match="cannot draw ndarray"):
        plot(TONES)
    with pytest.raises(StreamemdError, match="no samples"):
        plot(replace(ecg[1], clean=np.empty(0)))
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(StreamemdError, match=r"streamemd\[plot\]"):
        plot(ecg[1])


def test_events_are_marked_by_kind_and_fate_and_rebuilt_spans_are_shaded(ecg):
    events, quality = np.zeros(4, EVENT), ecg[1].quality[:1].copy()
    events["start"], events["kind"] = [250, 500, 750, 5000], ["blink", "muscle", "blink", "pop"]
    events["removed"] = events["kind"] != "muscle"
    quality["rebuilt"], x = True, TONES[:, 0]
    lifted = plot(streamemd.Result(start=0, clean=x, quality=quality, spikes=x, events=events), FS).axes[1]
    marks = {label: list(times) for label, (times, _) in lines(lifted).items() if label != "lifted out"}
    assert marks == {"blink": [1, 3], "muscle, left in": [2]}
    assert [shading.get_label() for shading in lifted.collections] == ["rebuilt"]
