"""Speed and memory of the pipelines and the decompositions, as ratios within one run.

    python -m tools.benchmark [pipelines] [channels] [edge] [peers] [threads] [length] [million]

Run nothing else meanwhile. `pipelines` and `peers` need the `tools` extra.
"""

import argparse
import multiprocessing
import os
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

os.environ.setdefault("RAYON_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np

import streamemd
from streamemd.base.arrays import Floats
from streamemd.decomposition.sifting.noise_modes import clear_cache
from streamemd.simulation.cap import CAP, cap_blinks, jaw_clenches, simulated_cap
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg
from streamemd.simulation.eeg import synthetic_eeg
from tools.peak_memory import peak_bytes

MEMBERS, MODES, SIFTINGS = 96, 8, 10


def least_seconds(
    works: Sequence[tuple[Callable[[], Any], int]],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
) -> list[float]:
    """The best time of each work, given with its repeats. They take turns, as a machine's speed wanders."""
    best = [np.inf] * len(works)
    for _ in range(rounds):
        for i, (work, repeats) in enumerate(works):
            for _ in range(repeats):
                began = clock()
                work()
                best[i] = min(best[i], clock() - began)
    return best


def peak_gigabytes() -> float:
    return peak_bytes() / 2**30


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
    with warnings.catch_warnings(action="ignore"):
        times = least_seconds(list(contenders.values()), 2)
    for name, seconds in zip(contenders, times, strict=True):
        print(f"| {name} | {seconds:.3g} | {seconds / times[0]:.1f} |")


def threads() -> None:
    x = ecg(8 * 4096).reshape(8, -1).T
    # Processes share no lock, so they show what the machine allows at that moment.
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        works: list[Callable[[], Any]] = [partial(ours, x, 1), partial(ours, x, 2)]
        works.append(lambda: list(pool.map(ours, np.hsplit(x, 2))))
        one, two, apart = least_seconds([(work, 1) for work in works], 30)
    print(f"Eight channels of 4096 samples: two threads run {one / two:.2f} times as fast as one")
    print(f"Two processes, with four channels each, run {one / apart:.2f} times as fast")


def length() -> None:
    repeats = {1_000: 30, 10_000: 5, 100_000: 1, 1_000_000: 1}
    times = least_seconds(
        [(partial(ours, ecg(samples), cold=True), count) for samples, count in repeats.items()], 2
    )
    for i, samples in enumerate(repeats):
        growth = f", {times[i] / times[i - 1]:.1f} times the last" if i else ""
        print(f"{samples} samples, cold: {times[i] / MODES:.3g} s a mode{growth}")


def million() -> None:
    t = np.arange(1_000_000)
    fast, slow = np.sin(2 * np.pi * 0.11 * t), np.sin(2 * np.pi * 0.01 * t)
    began = time.perf_counter()
    d = streamemd.iceemdan(fast + slow + ecg(len(t)) / 20, ensemble=100, siftings=SIFTINGS)
    seconds, peak = time.perf_counter() - began, peak_gigabytes()
    error = d.modes[:2].sum(axis=0) - fast
    print(
        f"A million samples, 100 members: {len(d.modes)} modes in {seconds:.0f} s; peak memory {peak:.2f} GB"
    )
    print(
        f"Error of the fast tone, last tenth over first: {error[-100_000:].std() / error[:100_000].std():.2f}"
    )


def _times_real_time(x: Floats, fs: float, kind: str, **options: Any) -> float:
    """Once the context has filled, as it has for nearly all of a live stream."""
    pipeline, second = streamemd.Pipeline(fs, x.shape[1], kind, **options), round(fs)
    pipeline.push(x[: 13 * second])
    pushes = [
        (partial(pipeline.push, x[at : at + 3 * second]), 1) for at in range(13 * second, len(x), 3 * second)
    ]
    return 3 / min(least_seconds(pushes, 1))


def _asr(x: Floats, fs: int) -> Floats:
    """meegkit's, calibrated on 30 s, in half-second windows every eighth of a second."""
    from meegkit.asr import ASR, asr_process
    from meegkit.utils.asr import yulewalk_filter
    from scipy import signal

    x = signal.sosfiltfilt(signal.butter(2, 0.5, "high", fs=fs, output="sos"), x.T)
    model, hop, reach = ASR(sfreq=fs, cutoff=20), round(fs / 8), round(fs / 4)
    model.fit(x[:, : 30 * fs])
    shaped, cleaned = yulewalk_filter(x, fs)[0], []
    for stop in range(hop, x.shape[1] + hop, hop):
        seen = shaped[:, max(stop - reach, 0) : stop + reach]
        options = {"cov": seen @ seen.T / seen.shape[1], "method": "euclid"}
        cleaned.append(asr_process(x[:, stop - hop : stop], None, model.state_, **options)[0])
    return np.hstack(cleaned)


def pipelines() -> None:
    import neurokit2

    lead, fs, labels = ecg(360 * 120), 500, (CAP * 4)[:64]
    x = simulated_cap(120, fs, labels) + np.random.default_rng(0).normal(0, 2, (120 * fs, 64))
    x += 20 * np.sin(2 * np.pi * 50 * np.arange(len(x)) / fs)[:, None]
    x[30 * fs :] += cap_blinks(90 * fs, fs, labels) + jaw_clenches(90 * fs, fs, labels)
    cap = partial(streamemd.process, x, fs, "eeg", labels=labels)
    works: list[Callable[[], Any]] = [
        partial(streamemd.process, lead, 360),
        partial(neurokit2.ecg_process, lead, 360),
        cap,
        partial(cap, remove="all"),
        partial(_asr, x, fs),
    ]
    with warnings.catch_warnings(action="ignore"):
        ours, neurokit, plain, removing, asr = least_seconds([(w, 1) for w in works], 3, time.process_time)
    print("| Two minutes, one thread | CPU time for a sample, µs | Peer | Times as fast |\n|---|---|---|---|")
    for name, seconds, samples, peer, peers_seconds in (
        ("One ECG lead at 360 Hz", ours, lead.size, "NeuroKit2's `ecg_process`", neurokit),
        ("64 EEG channels at 500 Hz", plain, x.size, "ASR", asr),
        ('The same with `remove="all"`', removing, x.size, "ASR", asr),
    ):
        print(f"| {name} | {1e6 * seconds / samples:.2f} | {peer} | {peers_seconds / seconds:.2f} |")


def channels() -> None:
    def eeg(count: int, fs: float) -> Floats:
        time = np.arange(22 * round(fs)) / fs
        x = synthetic_eeg(22, fs) + 20 * np.sin(2 * np.pi * 50 * time)
        return np.column_stack([np.roll(x, round(fs) * channel) for channel in range(count)])

    pace = _times_real_time(ecg(360 * 73)[:, None], 360, "ecg")
    print(f"One ECG lead at 360 Hz: {pace:.0f} times real time")
    print("| EEG with hum, defaults | Times real time | Channels that would fill the time |")
    print("|---|---|---|")
    for count, fs in ((64, 500), (16, 500), (256, 500), (32, 250), (32, 1000), (32, 2048)):
        pace = _times_real_time(eeg(count, fs), fs, "eeg")
        memory = f" ({peak_gigabytes() * 1000:.0f} MB)" if count == 64 else ""
        print(f"| {count} channels at {fs} Hz | {pace:.1f}{memory} | {count * pace:.0f} |")
    labels = (CAP * 4)[:64]
    x = simulated_cap(22, 500, labels) + cap_blinks(11_000, 500, labels) + jaw_clenches(11_000, 500, labels)
    pace = _times_real_time(x, 500, "eeg", labels=labels, remove="all")
    print(f'64 channels at 500 Hz with blinks, clenches and remove="all": {pace:.1f} times real time')


def edge() -> None:
    fs, labels, chunk = 500, (CAP * 2)[:32], 5
    x = simulated_cap(29, fs, labels) + cap_blinks(29 * fs, fs, labels) + jaw_clenches(29 * fs, fs, labels)
    x += 20 * np.sin(2 * np.pi * 50 * np.arange(len(x)) / fs)[:, None]
    print('| 32 channels at 500 Hz, remove="all", pushes of 10 ms | Share of a core | Longest push, ms |')
    print("|---|---|---|")
    for delay in (0.05, 0.1, 0.25, 1):
        pipeline = streamemd.Pipeline(fs, 32, "eeg", delay=delay, labels=labels, remove="all")
        pipeline.push(x[: 13 * fs])
        spent = []
        for at in range(13 * fs, len(x), chunk):
            began = time.process_time()
            pipeline.push(x[at : at + chunk])
            spent.append(time.process_time() - began)
        print(f"| Delay {delay} s | {np.mean(spent) * fs / chunk:.2f} | {1000 * max(spent):.0f} |")


PARTS = {part.__name__: part for part in (pipelines, channels, edge, peers, threads, length, million)}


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
