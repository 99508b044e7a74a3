"""For docs/methods/twelve_leads.md: print the features beside Yang's, and the intervals against LUDB's."""

import argparse
import tarfile
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import wfdb

import streamemd
from streamemd import TwelveLead
from streamemd.base.arrays import Floats
from streamemd.kinds.ecg.twelve_lead.leads import LEADS
from streamemd.kinds.ecg.twelve_lead.measures import overall
from tools.training.split import tuned_on

# Yang 2020, Tables 5-1 to 5-3: mean and deviation of the controls, then of the patients with AF.
_MORPHOLOGY = {
    ("limb", "p_duration"): (130, 15, 133, 17),
    ("limb", "p"): (0.031, 0.031, 0.024, 0.034),
    ("limb", "r"): (0.658, 0.253, 0.590, 0.223),
    ("limb", "s"): (-0.189, 0.085, -0.189, 0.102),
    ("limb", "t"): (0.099, 0.084, 0.063, 0.086),
    ("limb", "st"): (-0.058, 0.029, -0.053, 0.034),
    ("limb", "pr"): (145.6, 27.9, 148.0, 34.9),
    ("limb", "qrs"): (84.0, 14.4, 88.9, 21.3),
    ("limb", "qt"): (411.9, 36.8, 416.3, 44.0),
    ("chest", "p"): (0.000, 0.043, 0.003, 0.046),
    ("chest", "r"): (1.204, 0.458, 1.201, 0.574),
    ("chest", "s"): (-0.609, 0.318, -0.634, 0.376),
    ("chest", "t"): (0.156, 0.162, 0.113, 0.166),
    ("chest", "st"): (-0.095, 0.046, -0.095, 0.061),
    ("chest", "pr"): (152.6, 24.9, 153.6, 30.8),
    ("chest", "qrs"): (86.2, 7.6, 89.1, 13.7),
    ("chest", "qt"): (406.1, 33.9, 413.7, 51.5),
}
_LOOP = {
    "loop_area": (0.511, 0.108, 0.508, 0.091),
    "loop_length": (271.8, 2.7, 271.7, 2.8),
    "loop_ratio": (538.9, 111.4, 536.6, 89.1),
}
_WEIGHTS = ((0.917, 0.057, 0.885, 0.085), (0.074, 0.053, 0.106, 0.082), (0.006, 0.004, 0.007, 0.005))
_ANGLES = {
    "I-II": (72.6, 14.5, 70.8, 14.9),
    "I-V1": (67.4, 19.6, 70.1, 17.1),
    "I-V2": (71.0, 13.7, 74.2, 11.5),
    "I-V3": (72.0, 13.8, 71.4, 13.6),
    "I-V4": (69.9, 15.7, 68.5, 17.8),
    "I-V5": (58.5, 21.3, 60.3, 21.7),
    "I-V6": (50.4, 23.5, 51.6, 24.2),
    "II-V1": (76.7, 10.5, 77.3, 10.1),
    "II-V2": (73.4, 12.6, 75.2, 12.1),
    "II-V3": (62.4, 22.0, 61.0, 21.7),
    "II-V4": (57.6, 23.0, 58.2, 23.5),
    "II-V5": (61.0, 23.2, 56.5, 25.3),
    "II-V6": (63.5, 21.1, 56.5, 22.8),
    "V1-V2": (52.3, 24.6, 48.9, 24.1),
    "V1-V3": (71.5, 14.6, 69.8, 16.1),
    "V1-V4": (77.2, 9.3, 76.2, 11.1),
    "V1-V5": (75.6, 9.7, 76.5, 10.8),
    "V1-V6": (72.8, 12.7, 72.5, 12.3),
    "V2-V3": (39.1, 20.7, 40.8, 21.7),
    "V2-V4": (55.9, 20.8, 58.1, 20.9),
    "V2-V5": (67.4, 15.5, 69.0, 15.7),
    "V2-V6": (71.0, 14.3, 71.8, 12.5),
    "V3-V4": (33.7, 19.8, 30.9, 16.1),
    "V3-V5": (49.9, 21.5, 51.8, 20.9),
    "V3-V6": (60.6, 20.5, 62.8, 19.8),
    "V4-V5": (29.2, 18.2, 29.1, 17.6),
    "V4-V6": (45.2, 23.1, 46.9, 22.9),
    "V5-V6": (26.5, 16.7, 28.8, 19.7),
}
_LUDB_COUNTS_A_MV = 1000  # not stated; it gives the usual heights
_TIMES = ("p_duration", "pr", "qrs", "qt")
_WAVES = {"p": "p", "N": "qrs", "t": "t"}

Feature = tuple[str, tuple[float, ...], Callable[[TwelveLead], float]]


@dataclass(frozen=True)
class Marked:
    """A record of LUDB."""

    features: TwelveLead
    limits: dict[str, Floats]  # the cardiologists' median onset and offset of each wave and lead, in seconds
    rhythm: str
    trained_on: bool


def _analyse(header: Path) -> TwelveLead:
    recording = streamemd.read(header)
    return streamemd.twelve_lead(recording.samples, recording.fs, recording.channels)


def _analyse_ludb(header: Path) -> TwelveLead:
    """LUDB's gains scale each lead to one height, which would bend the loop. Its counts share a unit."""
    record = wfdb.rdrecord(str(header.with_suffix("")), physical=False)
    return streamemd.twelve_lead(record.d_signal / _LUDB_COUNTS_A_MV, record.fs, record.sig_name)


def marked_limits(record: Path, fs: float) -> dict[str, Floats]:
    """Each wave's median limits in each lead, from the QRS peak of lead II; NaN where mostly unmarked."""
    limits = {wave: np.full((len(LEADS), 2), np.nan) for wave in _WAVES.values()}
    leads = [wfdb.rdann(str(record), lead.lower()) for lead in LEADS]
    beats = leads[1].sample[np.array(leads[1].symbol) == "N"] / fs
    reach = {"p": (-0.5, 0.0), "qrs": (-0.12, 0.12), "t": (0.0, 0.7)}
    for row, marks in enumerate(leads):
        spans: dict[str, list[Floats]] = {wave: [] for wave in limits}
        for i in range(1, len(marks.symbol) - 1):
            wave = _WAVES.get(marks.symbol[i])
            if wave and marks.symbol[i - 1] == "(" and marks.symbol[i + 1] == ")":
                lags = marks.sample[i] / fs - beats
                near = np.flatnonzero((lags > reach[wave][0]) & (lags < reach[wave][1]))
                if len(near):
                    spans[wave].append(
                        marks.sample[[i - 1, i + 1]] / fs - beats[near[abs(lags[near]).argmin()]]
                    )
        for wave, found in spans.items():
            if len(found) >= max((len(beats) - 1) / 2, 1):
                limits[wave][row] = np.median(found, axis=0)
    return limits


def _read_ludb(folder: Path) -> list[Marked]:
    records = []
    with tempfile.TemporaryDirectory() as scratch:
        if (folder / "ludb.tar.xz").exists():
            with tarfile.open(folder / "ludb.tar.xz") as archive:
                archive.extractall(scratch, filter="data")
            folder = Path(scratch)
        for header in sorted(folder.rglob("*.hea")):
            try:
                features = _analyse_ludb(header)
            except streamemd.StreamemdError as error:
                print(f"LUDB {header.stem} is left out: {error}\n")
                continue
            rhythm = header.read_text().partition("Rhythm: ")[2].partition(" ")[0]
            limits = marked_limits(header.with_suffix(""), features.fs)
            records.append(Marked(features, limits, rhythm, tuned_on("ludb", header.stem)))
    return records


def _print_table(title: str, heads: list[str], rows: Iterable[list[str]]) -> None:
    print(f"### {title}\n")
    for row in (heads, ["---"] * len(heads), *rows):
        print(f"| {' | '.join(row)} |")
    print()


def _spread(values: Iterable[float], decimals: int) -> str:
    known = [value for value in values if np.isfinite(value)]
    return f"{np.mean(known):z.{decimals}f} ± {np.std(known, ddof=1):.{decimals}f}" if known[1:] else "-"


def _measure(group: str, name: str, features: TwelveLead) -> float:
    value = features.measures[name][LEADS.index(getattr(features, f"{group}_lead"))]
    # The thesis counts S only where there is one.
    return np.nan if name == "s" and not value else value * (1000 if name in _TIMES else 1)


def _field(name: str, key: str | int | None, features: TwelveLead) -> float:
    value = getattr(features, name)
    return np.nan if value is None else value if key is None else value[key]


def _compare(title: str, rows: list[Feature], ludb: list[TwelveLead], ptbxl: list[TwelveLead]) -> None:
    table = []
    for label, yang, value_of in rows:
        decimals = 0 if yang[0] > 10 else 3
        theirs = [f"{yang[i]:.{decimals}f} ± {yang[i + 1]:.{decimals}f}" for i in (0, 2)]
        values = [value_of(each) for each in ptbxl]
        few = ", ".join(f"{value:z.{decimals}f}".replace("nan", "-") for value in values)
        ours = [_spread(map(value_of, ludb), decimals), few if len(values) < 4 else _spread(values, decimals)]
        table.append([label, *theirs, *ours])
    heads = ["Feature", "Yang, controls", "Yang, AF", f"LUDB ({len(ludb)})", f"PTB-XL ({len(ptbxl)})"]
    _print_table(title, heads, table)


def _interval_errors(record: Marked, name: str) -> tuple[float, Floats]:
    """Ours less the cardiologists', in ms: over all leads, and in each."""

    def interval(p: Floats, qrs: Floats, t: Floats) -> Floats:
        return {"pr": qrs[0] - p[0], "qrs": qrs[1] - qrs[0], "qt": t[1] - qrs[0]}[name]

    waves = [record.limits[wave] for wave in _WAVES.values()]
    together = getattr(record.features, name) - interval(*(np.array(overall(wave)) for wave in waves))
    return 1000 * together, 1000 * (record.features.measures[name] - interval(*(wave.T for wave in waves)))


def _check_against_marks(records: list[Marked]) -> None:
    rows = []
    for label, trained in (("Held out", False), ("Trained on", True)):
        group = [record for record in records if record.trained_on == trained]
        for name in ("pr", "qrs", "qt") if group else ():
            together, each = zip(*(_interval_errors(record, name) for record in group), strict=True)
            cells = [
                f"{_spread(errors, 1)} ({np.isfinite(errors).sum()})"
                for errors in (np.array(together), np.concatenate(each))
            ]
            rows.append([label, name.upper(), *cells])
    _print_table("Error of the intervals, ms", ["Records", "Interval", "All leads", "Each lead"], rows)

    rows = []
    for label, marked in (("P waves marked", True), ("None marked", False)):
        cells = []
        for trained in (False, True):
            found = [
                record.features.p_wave is not None
                for record in records
                if record.trained_on == trained and np.isfinite(overall(record.limits["p"])[0]) == marked
            ]
            cells.append(f"{sum(found)} of {len(found)}")
        rows.append([label, *cells])
    _print_table("Records given a P wave", ["Cardiologists", "Held out", "Trained on"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.twelve_lead", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER", help="holds ludb/ and ptbxl/")
    data = parser.parse_args().data
    records = _read_ludb(data / "ludb")
    if not records:
        parser.error(f"there are no records in {data / 'ludb'}; put LUDB there")
    _check_against_marks(records)

    ludb = [record.features for record in records if record.rhythm == "Sinus"]
    ptbxl = [_analyse(header) for header in sorted((data / "ptbxl").rglob("*.hea"))]
    morphology: list[Feature] = [
        (f"{group} `{name}`, {'ms' if name in _TIMES else 'mV'}", yang, partial(_measure, group, name))
        for (group, name), yang in _MORPHOLOGY.items()
    ]
    loop: list[Feature] = [(f"`{name}`", yang, partial(_field, name, None)) for name, yang in _LOOP.items()]
    loop += [(f"weight {i + 1}", yang, partial(_field, "weights", i)) for i, yang in enumerate(_WEIGHTS)]
    angles: list[Feature] = [(pair, yang, partial(_field, "angles", pair)) for pair, yang in _ANGLES.items()]
    _compare("Morphology (Table 5-1)", morphology, ludb, ptbxl)
    _compare("P loop (Table 5-2)", loop, ludb, ptbxl)
    _compare("Angles, degrees (Table 5-3)", angles, ludb, ptbxl)


if __name__ == "__main__":
    main()
