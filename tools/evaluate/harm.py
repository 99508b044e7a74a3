"""The ECG's worst cases: what `clean` loses or invents, and whether `error` owns up to it."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage, signal, stats

from streamemd import Result
from streamemd.base.arrays import Flags, Floats
from tools.evaluate.contenders import Streamemd
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import Score, both_ways, pooled
from tools.evaluate.records import BEAT_SYMBOLS, TUNED, Record, any_use
from tools.evaluate.tables import Table, figure

# Each database, and the seconds taken from the start of each record.
_DATABASES = {"mitdb": 600, "svdb": 300, "cudb_more": 600, "qtdb_excerpts": 180, "cinc2017": 60}
_FS, _UNSEEN_NOISE = 360, 434_000
_RISE_MV, _RISE_AT, _RISE_BEATS = 0.2, 55, 10


def _usable(result: Result) -> Flags:
    return result.quality["usable"].repeat(result.quality["stop"] - result.quality["start"])


def _swings(x: Floats, length: int) -> Floats:
    return np.ptp(x[: len(x) - len(x) % length].reshape(-1, length), axis=1)


def _unusual_beats(record: Record, length: int) -> list[int]:
    """Ventricular beats, and any within 0.35 s of the one before."""
    if not record.path.with_suffix(".atr").is_file():
        return []
    at, symbols = record.marks("atr")
    beats = np.isin(symbols, BEAT_SYMBOLS) & (at < length)
    is_fast = np.diff(at[beats], prepend=-record.fs) < 0.35 * record.fs
    return list(at[beats][np.isin(symbols[beats], ["V", "E"]) | is_fast])


def measure(who: Streamemd, record: Record, seconds: int) -> Score:
    fs, x = record.fs, record.lead(0, min(round(seconds * record.fs), record.length))
    result = who.process(x, fs)
    level, clean = (both_ways(np.nan_to_num(each), fs, 0.7) for each in (x, result.clean))
    height = np.median(_swings(level, round(2 * fs)))
    level, clean, usable = both_ways(level, fs, 20, "low"), both_ways(clean, fs, 20, "low"), _usable(result)
    unusual = _unusual_beats(record, len(x))
    around = [slice(max(r - round(0.1 * fs), 0), r + round(0.2 * fs)) for r in unusual if usable[r]]
    kept = np.array([np.ptp(clean[beat]) / np.ptp(level[beat]) for beat in around])
    steps = np.nan_to_num(np.abs(np.diff(x)), nan=np.inf)
    steepest = ndimage.maximum_filter1d(steps, 1 + 2 * round(0.012 * fs))
    cliffs = np.abs(np.diff(result.clean)) > np.maximum(3 * steepest, height / 10)
    gained = _swings(result.clean, round(fs / 2)) - _swings(x, round(fs / 2))
    return {
        "hours": len(x) / fs / 3600,
        "unusual": len(unusual),
        "shrunk": np.count_nonzero(kept < 0.7),
        "least": kept.min(initial=np.inf),
        "cliffs": ndimage.label(cliffs)[1],
        "invented": np.count_nonzero(gained > height / 2),
    }


def _noisy(x: Floats, noise: Record | None, decibels: float, seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    start = int(rng.integers(_UNSEEN_NOISE, 650_000 - len(x)))
    added = noise.lead(start, start + len(x)) if noise else rng.standard_normal(len(x))
    return x + added * both_ways(x, _FS, 0.7).std() / both_ways(added, _FS, 0.7).std() / 10 ** (decibels / 20)


def measure_st(who: Streamemd, record: Record, noise: Record) -> Score:
    noisy = _noisy(record.lead(0, 75 * _FS), noise, 6, record.checksum)
    at, symbols = record.marks("atr")
    beats = at[np.isin(symbols, BEAT_SYMBOLS) & (at > _RISE_AT * _FS) & (at < len(noisy) - _FS)]
    rise = np.zeros(len(noisy))
    for r in beats:
        rise[r + 15 :][:100] = _RISE_MV * signal.windows.tukey(100, 0.4)
    result, first = who.process(noisy + rise, _FS), beats[:_RISE_BEATS]
    change = result.clean - who.process(noisy, _FS).clean
    shown = np.mean([change[r + 35 :][:20].mean() - change[r - 35 :][:15].mean() for r in first]) / _RISE_MV
    return {"shown": shown, "hidden": shown < 0.6 and _usable(result)[first].mean() > 0.5}


def measure_error(who: Streamemd, record: Record, noise: Record | None, decibels: float) -> Score:
    x = record.lead(0, 40 * _FS)
    result = who.process(_noisy(x, noise, decibels, record.checksum), _FS)
    wrong = both_ways(result.clean - x, _FS, 0.7)
    score: Score = {}
    for start, stop, stated in result.quality[["start", "stop", "error"]][10:-2].tolist():
        score |= {f"stated {start}": stated, f"true {start}": np.sqrt(np.mean(wrong[start:stop] ** 2))}
    return score


def error_figures(stated: Sequence[float] | Floats, true: Sequence[float] | Floats) -> list[str]:
    """An estimate that is absent counts as too low."""
    ratios = np.nan_to_num(stated) / true
    return [
        figure(100 * np.mean((ratios > 0.5) & (ratios < 2))),
        figure(100 * np.mean(ratios <= 0.5)),
        figure(stats.spearmanr(np.nan_to_num(stated), true).statistic, 2),
    ]


ERROR_COLUMNS = ("Within a factor of 2, %", "Under half the truth, %", "Rank correlation")


def _harm(run: Evaluation) -> Table:
    rows = []
    for database, seconds in _DATABASES.items():
        if records := run.all_records(database)[: run.most]:
            scores = run.scores(measure, Streamemd(), [(record, seconds) for record in records])
            hours, unusual = (sum(score[name] for score in scores) for name in ("hours", "unusual"))
            rows.append(
                [
                    f"`{database}`: {len(records)} records, {hours:.1f} h, {unusual:.0f} unusual beats",
                    figure(1000 * pooled(scores, "shrunk", "unusual")),
                    figure(100 * min(score["least"] for score in scores), 0),
                    *(figure(pooled(scores, name, "hours")) for name in ("cliffs", "invented")),
                ]
            )
    header = ["Records", "Shrunk, per 1000", "Worst beat keeps, %", "Cliffs an hour", "Invented an hour"]
    return Table("harm", header, rows)


def tables(run: Evaluation) -> Iterator[Table]:
    yield _harm(run)
    records = run.records("mitdb", lambda record: any_use(record) != TUNED)
    if not (records and run.noises()):
        return
    noises, note = dict(zip(("Muscle", "Motion"), run.noises()[1:], strict=True)), f"{len(records)} records."
    rows = []
    for name, noise in noises.items():
        scores = run.scores(measure_st, Streamemd(), [(record, noise) for record in records])
        shown, hidden = (100 * np.array([score[key] for score in scores]) for key in ("shown", "hidden"))
        rows.append([name, *(figure(value, 0) for value in (shown.mean(), shown.min(), hidden.mean()))])
    yield Table("st", ["Noise", "Shown: mean, %", "Worst record, %", "Hidden, % of records"], rows, note)

    rows = []
    for name, added in (noises | {"White": None}).items():
        cases = [(record, added, decibels) for record in records for decibels in (0, 9, 18)]
        values = [
            value for score in run.scores(measure_error, Streamemd(), cases) for value in score.values()
        ]
        rows.append([name, *error_figures(values[::2], values[1::2])])
    yield Table("error", ["Noise", *ERROR_COLUMNS], rows, note)
