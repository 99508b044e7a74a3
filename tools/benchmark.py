"""Speed and memory of the decompositions, as ratios within one run.

    python -m tools.benchmark [peers] [threads] [length] [million]

Run nothing else meanwhile. `peers` needs the `tools` extra.
"""

import argparse
import os
import time
import warnings
from collections.abc import Callable
from typing import Any

os.environ.setdefault("RAYON_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np

import streamemd
from streamemd.arrays import Floats
from streamemd.decomposition.noise_modes import clear_cache
from streamemd.ecg.synthetic import ecg_noise, synthetic_ecg

MEMBERS, MODES, SIFTINGS = 96, 8, 10


def least_seconds(work: Callable[[], Any], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def ecg(length: int) -> Floats:
    x = np.resize(synthetic_ecg(60, 360).samples, length) + ecg_noise(length, 360, white=0.02, wander=0.1)
    return x / x.std()


def ours(x: Floats, threads: int = 1, cold: bool = False) -> None:
    if cold:
        clear_cache()
    streamemd.iceemdan(x, ensemble=MEMBERS, max_modes=MODES, siftings=SIFTINGS, threads=threads)


def peers() -> None:
    import emd
    import modewise
    from PyEMD import CEEMDAN, EMD

    x = ecg(2048)
    pyemd = CEEMDAN(trials=MEMBERS, epsilon=0.2, ext_EMD=EMD(FIXE=SIFTINGS), parallel=False)
    fixed = {"stop_method": "fixed", "max_iters": SIFTINGS}
    contenders: dict[str, tuple[Callable[[], Any], int]] = {
        "streamemd, noise modes cached": (lambda: ours(x), 30),
        "streamemd, cold": (lambda: ours(x, cold=True), 30),
        "modewise": (
            lambda: modewise.ceemdan(
                x[None], 360.0, trials=MEMBERS, max_imfs=MODES, stop="fixed", siftings=SIFTINGS
            ),
            2,
        ),
        "emd": (
            lambda: emd.sift.complete_ensemble_sift(x, nensembles=MEMBERS, max_imfs=MODES, imf_opts=fixed),
            1,
        ),
        "PyEMD": (lambda: pyemd(x, max_imf=MODES), 1),
    }
    print(
        "| 2048 samples, 96 members, 8 modes, 10 siftings, one thread | Seconds | Times ours |\n|---|---|---|"
    )
    first = None
    for name, (work, repeats) in contenders.items():
        with warnings.catch_warnings(action="ignore"):
            seconds = least_seconds(work, repeats)
        first = first or seconds
        print(f"| {name} | {seconds:.3g} | {seconds / first:.1f} |")


def threads() -> None:
    x = ecg(8 * 4096).reshape(8, -1).T
    one, two = (least_seconds(lambda count=count: ours(x, count), 10) for count in (1, 2))  # type: ignore[misc]
    print(f"Eight channels of 4096 samples: two threads run {one / two:.2f} times as fast as one")


def length() -> None:
    before = None
    for samples, repeats in ((1_000, 30), (10_000, 8), (100_000, 2), (1_000_000, 1)):
        x = ecg(samples)
        seconds = least_seconds(lambda x=x: ours(x, cold=True), repeats) / MODES  # type: ignore[misc]
        growth = f", {seconds / before:.1f} times the last" if before else ""
        print(f"{samples} samples, cold: {seconds:.3g} s a mode{growth}")
        before = seconds


def million() -> None:
    import resource

    t = np.arange(1_000_000)
    fast, slow = np.sin(2 * np.pi * 0.11 * t), np.sin(2 * np.pi * 0.01 * t)
    began = time.perf_counter()
    d = streamemd.iceemdan(fast + slow + ecg(len(t)) / 20, ensemble=100, siftings=SIFTINGS)
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    error = d.modes[:2].sum(axis=0) - fast
    print(
        f"A million samples, 100 members: {len(d.modes)} modes in {seconds:.0f} s; peak memory {peak:.2f} GB"
    )
    print(
        f"Error of the fast tone, last tenth over first: {error[-100_000:].std() / error[:100_000].std():.2f}"
    )


PARTS = {part.__name__: part for part in (peers, threads, length, million)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="by default all")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(PARTS)}")
    ours(ecg(500))
    for name in chosen:
        PARTS[name]()


if __name__ == "__main__":
    main()
