import os
import subprocess
import sys

import numpy as np
import pytest
import reference_emd

import streamemd
from streamemd.decomposition.sifting.envelopes import find_extrema
from streamemd.decomposition.sifting.noise_modes import first_modes


def mixed_lanes(length=400):
    """Lanes that differ in every way the kernel must keep apart."""
    rng = np.random.default_rng(1)
    t = np.arange(length)
    lanes = rng.standard_normal((length, 16))
    lanes[:, 1] = np.sin(t / 9) + 0.4 * np.sin(t / 31)
    lanes[:, 2] = np.round(3 * lanes[:, 1])
    lanes[:, 3] = np.clip(lanes[:, 1], -0.6, 0.5)
    lanes[:, 4] = 0
    lanes[:, 5] = t / length
    lanes[:, 6] = np.sin(3 * np.pi * t / length)
    lanes[:150, 7] = lanes[300:, 7] = 0
    lanes[:, 8] = np.sin(2 * np.pi * t / length)
    lanes[:, 9] = lanes[:, 9].cumsum()
    return lanes


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-4), (np.float64, 1e-10)])
def test_one_sifting_matches_scipy_in_every_lane(dtype, error):
    lanes = mixed_lanes().astype(dtype)
    expected = np.column_stack([reference_emd.first_mode(lane, 1) for lane in lanes.T])
    np.testing.assert_allclose(first_modes(lanes, 1), expected, atol=error)


@pytest.mark.parametrize("siftings", [5, None])
def test_lanes_and_the_single_signal_sifter_match_scipy(siftings):
    lanes = np.random.default_rng(2).standard_normal((200, 16))
    found = first_modes(lanes, siftings or 0)
    for lane, mode in zip(lanes.T, found.T, strict=True):
        alone = streamemd.emd(lane, max_modes=1, siftings=siftings).modes[0]
        expected = reference_emd.first_mode(lane, siftings)
        np.testing.assert_allclose(mode, expected, atol=1e-8)
        np.testing.assert_allclose(alone, reference_emd.first_mode(lane - lane.mean(), siftings), atol=1e-8)


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-4), (np.float64, 1e-10)])
@pytest.mark.parametrize("length", [4097, 4300, 13_000])
def test_the_tiles_of_a_long_signal_leave_no_seam(dtype, error, length):
    lanes = np.random.default_rng(3).standard_normal((length, 16))
    lanes[:, 1] = np.sin(np.arange(length) / 1.7) + 0.4 * np.sin(np.arange(length) / 11)
    lanes[:, 2] = 0
    lanes[4050:4200, 3] = 0
    lanes = lanes.astype(dtype)
    expected = np.column_stack([reference_emd.first_mode(lane, 1) for lane in lanes.T[:5]])
    np.testing.assert_allclose(first_modes(lanes, 1)[:, :5], expected, atol=error)


def test_rillings_rule_counts_over_all_tiles():
    time = np.arange(9000)[:, None]
    lanes = np.sin(time / 1.3 + np.arange(16)) + np.sin(time / 4) * (time > 4000) * np.linspace(0, 1, 16)
    expected = np.column_stack([reference_emd.first_mode(lane, None) for lane in lanes.T[::5]])
    np.testing.assert_allclose(first_modes(lanes, 0)[:, ::5], expected, atol=1e-8)


def test_a_plateau_has_its_extremum_in_the_middle():
    x = np.array([1, 1, 2, 2, 3, 3, 3, 3, 3, 0, 0, 0, 1, 1], float)
    assert find_extrema(x).tolist() == [6, 10]


def test_the_kernel_needs_no_particular_vector_instructions(tmp_path):
    lanes = mixed_lanes().astype(np.float32)
    np.save(tmp_path / "lanes.npy", lanes)
    script = (
        "import numpy as np; from streamemd.decomposition.sifting.noise_modes import first_modes;"
        "np.save('modes.npy', first_modes(np.load('lanes.npy'), 1))"
    )
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | generic, check=True)
    np.testing.assert_allclose(np.load(tmp_path / "modes.npy"), first_modes(lanes, 1), atol=1e-4)
