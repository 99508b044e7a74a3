"""No signal, however unlike its kind, may break a pipeline."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core.dispatcher import Dispatcher

from streamemd import process
from streamemd.pipeline.one_kind import warm_up
from streamemd.simulation.ecg import synthetic_ecg

OPTIONS = {
    "ecg": [{}, {"delay": 0.4}, {"rule": "band", "modes": 3}, {"delay": 5}],
    "eeg": [{}, {"delay": 0.25, "modes": 12}, {"remove": ["blinks", "muscle"], "band": (0, 20)}],
    "ppg": [{}, {"band": (0.5, 5)}],
    "generic": [{}, {"band": (1e-4, 10), "rule": "band"}, {"band": (20, 24), "modes": 4}],
}


def patchwork(rng, fs):
    makers = [
        lambda n: rng.standard_normal(n),
        lambda n: np.zeros(n),
        lambda n: np.full(n, np.nan),
        lambda n: rng.standard_cauchy(n),
        lambda n: np.round(rng.standard_cauchy(n).cumsum() / 10),
        lambda n: (rng.random(n) < 0.02) * 1.0,
        lambda n: np.sin(2 * np.pi * 50 * np.arange(n) / fs),
        lambda n: synthetic_ecg(n / fs, fs, heart_rate=rng.uniform(30, 240)).samples,
    ]
    lengths = (fs * rng.exponential(1.5, 5)).astype(int) + 1
    return np.concatenate([10 ** rng.uniform(-2, 2) * makers[rng.integers(len(makers))](n) for n in lengths])


@pytest.mark.parametrize("kind", OPTIONS)
@pytest.mark.filterwarnings("error")
@settings(max_examples=30)
@given(seed=st.integers(0, 10_000))
def test_any_patchwork_of_faults_gives_a_sound_result(kind, seed):
    rng = np.random.default_rng(seed)
    fs = rng.choice([50, 104.3, 250, 700])
    x = patchwork(rng, fs)
    result = process(x, fs, kind, **OPTIONS[kind][seed % len(OPTIONS[kind])])
    assert np.isfinite(result.clean[np.isfinite(x)]).all()
    assert result.quality["stop"][-1] == len(x)
    assert ((result.quality["score"] >= 0) & (result.quality["score"] <= 1)).all()


@pytest.mark.parametrize("kind", OPTIONS)
def test_nothing_is_left_to_compile_after_the_warm_up(kind):
    """In a process of its own, since other tests compile things too."""
    subprocess.run([sys.executable, __file__, kind], check=True)


def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("streamemd.")]
    kernels = (each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher))
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}


if __name__ == "__main__":
    kind = sys.argv[1]
    warm_up(kind)
    before = compiled()
    for seed in range(12):
        fs = [50, 250, 1000][seed % 3]
        x = patchwork(np.random.default_rng(seed), fs)
        process(
            np.column_stack([x, x[::-1]])[:, : 1 + seed // 8],
            fs,
            kind,
            **OPTIONS[kind][seed % len(OPTIONS[kind])],
        )
    assert compiled() == before, compiled() - before
