"""The learnt gains: what they may do to the parts, and their use of a second lead and a short delay."""

import numpy as np
import pytest
from scipy import signal

from streamemd import Pipeline, iceemdan, metrics, process
from streamemd.kinds.ecg.cleaning import gains
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

FS = 360


def error(clean, truth):
    above = signal.butter(2, 0.7, "high", fs=FS, output="sos")
    return signal.sosfiltfilt(above, clean - truth)[10 * FS : -FS].std()


def test_the_bands_sum_to_the_signal_and_a_tone_lies_in_its_own():
    time = np.arange(800) / FS
    x = np.sin(2 * np.pi * 12.5 * time)
    found = iceemdan(x, ensemble=16)
    parts = gains.in_bands(np.ascontiguousarray(found.modes), found.residue, FS)
    np.testing.assert_allclose(parts.sum(axis=0), x, atol=1e-9)
    assert metrics.correlation(x, parts[3]) > 0.95


def test_whatever_the_network_is_shown_it_can_only_scale_a_part_down():
    rng = np.random.default_rng(0)
    inputs = rng.normal(0, 2, (gains.gain_count(800, FS), gains.INPUTS)).astype(np.float32)
    for part in range(gains.PARTS):
        parts = np.zeros((gains.PARTS, 800))
        parts[part] = 1
        kept = gains.weighed(parts, inputs, FS)
        assert -1e-6 <= kept.min() <= kept.max() <= 1 + 1e-6


@pytest.fixture(scope="module")
def two_leads():
    """The errors of a noisy lead alone, of it beside a quiet one, and of the quiet one."""
    ecg = synthetic_ecg(40, FS, atrial_fibrillation=True, variation=0.1, ectopic=[16, 23, 31, 38])
    noisy = ecg.samples + ecg_noise(len(ecg.samples), FS, muscle=0.12)
    quiet = -0.6 * ecg.samples + ecg_noise(len(ecg.samples), FS, white=0.003, seed=1)
    both = process(np.column_stack([noisy, quiet]), FS).clean
    alone = error(process(noisy, FS).clean, ecg.samples)
    return alone, error(both[:, 0], ecg.samples), error(both[:, 1], -0.6 * ecg.samples)


def test_a_quiet_lead_takes_no_noise_from_its_neighbour(two_leads):
    assert two_leads[2] < 0.005


@pytest.mark.xfail(reason="the gains have learnt next to nothing from a second lead", strict=True)
def test_a_quiet_second_lead_helps_a_noisy_one_through_unusual_beats(two_leads):
    alone, beside_it, _ = two_leads
    assert beside_it < 0.97 * alone


@pytest.mark.parametrize(("delay", "least_db"), [(0.2, 10), (0.4, 14)])
def test_a_short_delay_is_kept_and_still_cleans(delay, least_db):
    ecg = synthetic_ecg(20, FS)
    noise = ecg_noise(len(ecg.samples), FS, white=0.04, mains=0.2, wander=0.1)
    pipeline, parts = Pipeline(FS, delay=delay), []
    for pushed, chunk in enumerate(np.split(ecg.samples + noise, 800), 1):
        parts.append(pipeline.push(chunk))
        assert pushed * len(chunk) - parts[-1].start - len(parts[-1].clean) <= delay * FS
    parts.append(pipeline.flush())
    clean, beats = (np.concatenate([getattr(part, name) for part in parts]) for name in ("clean", "beats"))
    np.testing.assert_allclose(beats["r"], ecg.r, atol=2)
    assert 20 * np.log10(error(noise, 0) / error(clean, ecg.samples)) > least_db
