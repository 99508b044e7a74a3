"""Calibrate `noise_percent`, and measure its error on real recordings.

    python tools/calibrate_noise.py --write          # after a change to the meter or the decomposition
    python tools/calibrate_noise.py --check FOLDER   # WFDB records, such as MIT-BIH's

The curves come from simulated ECG, the only kind known to have no noise of its own.
"""

import argparse
import json
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import signal

from streamemd.base.arrays import Floats
from streamemd.formats import read
from streamemd.quality import lee
from streamemd.simulation.ecg import synthetic_ecg

CURVES = Path(lee.__file__).with_name("noise_curves.json")
RATES = [50, 64, 80, 100, 128, 180, lee.FASTEST]
PERCENTS = [0, 5, 10, 20, 30, 50, 70, 100, 140, 200, 300]
CHECKED_RATES = [50, 100, 250, 360, 1000, 2000]
WINDOW = 8  # seconds
HEARTS = 100


def with_noise(x: Floats, percent: float, rng: np.random.Generator) -> Floats:
    return x + x.std() * percent / 100 * rng.standard_normal(len(x))


def simulated_hearts(fs: float) -> Iterator[Floats]:
    rng = np.random.default_rng(0)
    for seed in range(HEARTS):
        ecg = synthetic_ecg(
            WINDOW + 4,
            fs,
            seed=seed,
            heart_rate=rng.uniform(50, 120),
            p_height=rng.uniform(0.03, 0.2),
            s_depth=rng.uniform(0, 1),
            t_height=rng.uniform(-0.2, 0.5),
        )
        yield ecg.samples[round(2 * fs) : -round(2 * fs)]


def calibrate(fs: float) -> Floats:
    """Return Lee's distance and the first mode's size, each at every one of PERCENTS."""
    meter, rng = lee.NoiseMeter(fs), np.random.default_rng(0)
    readings = [[meter.read(with_noise(x, p, rng)) for p in PERCENTS] for x in simulated_hearts(fs)]
    return np.median(readings, axis=0).T


def write_curves() -> None:
    curves = np.array([calibrate(fs)[1] for fs in RATES])
    if (np.diff(curves) <= 0).any():
        raise SystemExit("A curve does not rise throughout, so it cannot be inverted. Raise HEARTS.")
    rows = ",\n".join(f"    {json.dumps(curve.round(5).tolist())}" for curve in curves)
    CURVES.write_text(
        f'{{\n  "rates": {RATES},\n  "percents": {PERCENTS},\n  "first_mode": [\n{rows}\n  ]\n}}\n'
    )


def real_hearts(folder: Path) -> Iterator[tuple[Floats, float]]:
    """Yield 20 s of each record's first lead, from its second minute, without its baseline."""
    for header in sorted(folder.glob("*.hea")):
        recording = read(header)
        x = recording.samples[round(60 * recording.fs) : round(80 * recording.fs), 0]
        if len(x) >= 19 * recording.fs and np.isfinite(x).all():
            high_pass = signal.butter(4, 0.5, "high", fs=recording.fs, output="sos")
            yield signal.sosfiltfilt(high_pass, x), recording.fs


def check(folder: Path) -> None:
    hearts = list(real_hearts(folder))
    if not hearts:
        raise SystemExit(f"{folder} has no WFDB record of 80 s or more.")
    distances = {fs: calibrate(fs)[0] for fs in CHECKED_RATES}
    print(f"Lee's distance on simulated ECG with {PERCENTS} % of white noise")
    for fs, curve in distances.items():
        print(f"{fs} Hz: {curve.round(2).tolist()}")
    print(f"\nMean error in points over {len(hearts)} records, with 10 to 100 % of white noise")
    print("| Rate, Hz | `noise_percent` | From the distance alone |\n|---|---|---|")
    for fs in CHECKED_RATES:
        meter, rng, errors = lee.NoiseMeter(fs), np.random.default_rng(1), []
        falling = np.minimum.accumulate(distances[fs])
        for heart, own_rate in hearts:
            x = signal.resample_poly(
                heart, *Fraction(fs / own_rate).limit_denominator(1000).as_integer_ratio()
            )
            for percent in (10, 25, 40, 55, 70, 85, 100):
                noisy = with_noise(x, percent, rng)
                readings = [meter.read(noisy[(end - WINDOW) * fs : end * fs]) for end in range(11, 21, 3)]
                ours = np.mean([meter.percent(reading) for reading in readings])
                lees = np.interp(-np.mean([reading.distance for reading in readings]), -falling, PERCENTS)
                errors.append([ours - percent, lees - percent])
        print("| {} | {:.1f} | {:.1f} |".format(fs, *np.mean(np.abs(errors), axis=0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--write", action="store_true", help=f"make {CURVES.name} again")
    action.add_argument("--check", type=Path, metavar="FOLDER", help="print the errors on these records")
    args = parser.parse_args()
    if args.write:
        write_curves()
    else:
        check(args.check)


if __name__ == "__main__":
    main()
