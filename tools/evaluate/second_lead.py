"""What a quiet second lead adds to the cleaning of a noisy first one, and how ventricular beats fare."""

from collections.abc import Iterator

import numpy as np
import wfdb

from tools.evaluate.clean import FS
from tools.evaluate.contenders import Streamemd
from tools.evaluate.evaluation import Evaluation
from tools.evaluate.measures import Score, both_ways, pooled
from tools.evaluate.records import Record, described, held_out, network_use
from tools.evaluate.tables import Table, figure
from tools.training.split import NOISE_SAMPLES

_LENGTH, _SETTLING = 60 * FS, 10 * FS
_BEAT = np.arange(round(-0.1 * FS), round(0.3 * FS))
_SET_UPS = {
    "One lead": (Streamemd(), 1),
    "One lead, without MA-EMD's lift": (Streamemd(without="MA-EMD's lift"), 1),
    "With a quiet second lead": (Streamemd(), 2),
}


def measure(who: Streamemd, record: Record, noise: Record, leads: int) -> Score:
    """On the minute with the most ventricular beats, the noise at 6 dB."""
    at, symbols = record.marks("atr")
    counts = np.bincount(at[symbols == "V"] // _LENGTH, minlength=1)[: record.length // _LENGTH]
    start = int(counts.argmax()) * _LENGTH
    x = wfdb.rdrecord(str(record.path), start, start + _LENGTH).p_signal[:, :leads]
    truth, noise_start = (
        x[:, 0].copy(),
        NOISE_SAMPLES + record.checksum % (noise.length - NOISE_SAMPLES - _LENGTH),
    )
    added = noise.lead(noise_start, noise_start + _LENGTH)
    x[:, 0] += added * both_ways(truth, FS, 0.7).std() / both_ways(added, FS, 0.7).std() / 2
    before, after = (both_ways(y[:, 0] - truth, FS, 0.7) for y in (x, who.process(x, FS).clean))
    score, is_scored = {}, (at > start + _SETTLING) & (at < start + _LENGTH - FS)
    for kind, marks in (("N", "NLR"), ("V", "V")):
        samples = at[is_scored & np.isin(symbols, list(marks))][:, None] - start + _BEAT
        score[f"{kind} before"], score[f"{kind} after"] = (
            np.sum(e[samples] ** 2) / truth.var() for e in (before, after)
        )
    return score


def tables(run: Evaluation) -> Iterator[Table]:
    if (records := held_out(run.records("mitdb"), network_use)) and run.noises():
        rows = []
        for title, (who, leads) in _SET_UPS.items():
            groups = [
                run.scores(measure, who, [(r, noise, leads) for r in records]) for noise in run.noises()[1:]
            ]
            ratios = [pooled(group, f"{kind} before", f"{kind} after") for group in groups for kind in "NV"]
            rows.append([title, *(figure(10 * np.log10(ratio)) for ratio in ratios)])
        header = ["Muscle: normal", "ventricular", "Motion: normal", "ventricular"]
        yield Table("second-lead", [f"Gain, dB: {described(records, network_use)}", *header], rows)
