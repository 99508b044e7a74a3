"""What has been released must keep working. Add to these tables at each release; never take from them."""

import dataclasses
from inspect import Parameter, signature
from operator import attrgetter

import numpy as np
import pytest
from streamemd_nodes import cli
from streamemd_nodes.transports.lsl.description import CODES

import streamemd
from streamemd.formats import Annotation
from streamemd.kinds.ecg.twelve_lead.measures import MEASURES
from streamemd.quality.rows import QUALITY
from streamemd.result import BEAT, EVENT, MODE_STATS

CLEANING = (
    "delay=None, ensemble=None, mains='auto', rule='wiener', band=None, remove=(), modes=None, seed=0, "
    "start=0, threads=None"
)
ENSEMBLE = "ensemble=100, noise=0.2, max_modes=None, siftings=None, seed=0, threads=None"
SIFTING = "max_modes=None, siftings=10, threads=None"
SPIKES = f"spikes=None, window=20, threshold=2.0, {SIFTING}"
CALLS = {
    "Decomposition": "modes, residue, method=''",
    "Pipeline": f"fs, channels=1, kind='ecg', *, {CLEANING}",
    "Pipeline.push": "self, /, chunk",
    "Pipeline.flush": "self, /",
    "Result.to_frames": "self, /, fs=None, channels=None",
    "ceemdan": f"x, *, {ENSEMBLE}",
    "clean_raw": f"raw, kind='eeg', *, picks=None, {CLEANING}",
    "eemd": f"x, *, complementary=False, {ENSEMBLE}",
    "emd": "x, *, max_modes=None, siftings=None, stop=None, tolerance=None, threads=None",
    "envelope_spectrum": "x, fs",
    "hilbert": "x, fs",
    "hilbert_spectrum": "d, fs, *, bins=128, band=None",
    "iceemdan": f"x, *, {ENSEMBLE}",
    "ma_emd": f"x, *, {SPIKES}",
    "ma_upemd": f"x, fs, *, frequency=None, amplitude=None, phases=4, {SPIKES}",
    "mama_emd": f"x, fs, *, frequency=None, amplitude=None, {SPIKES}",
    "masking_emd": f"x, fs, *, frequencies=None, amplitudes=None, {SIFTING}",
    "metrics.correlation": "reference, estimate",
    "metrics.mode_splitting_index": "component, mode, fs, band",
    "metrics.new_extrema": "plain, spiked, *, spikes=()",
    "metrics.rmse": "reference, estimate",
    "metrics.ser": "reference, estimate",
    "plot": "thing, /, fs=None, *, raw=None, channels=None, pick=None, start=None, stop=None",
    "process": f"x, fs, kind='ecg', *, {CLEANING}",
    "read": "path, *, fs=None, channels=None, start=None, stop=None, stream=None",
    "remove_steps": "x, *, order=1, steps=None, threshold=3.0, threads=None",
    "select_modes": "d, fs, band, *, share=0.5, power=0.001",
    "sk_emd": f"x, *, {SPIKES}",
    "synchrony": "x, fs, *, threshold, during=None",
    "twelve_lead": "samples, fs, channels",
    "upemd": f"x, fs, *, frequencies=None, amplitudes=None, phases=8, {SIFTING}",
}
ATTRIBUTES = {
    "Decomposition": "modes residue method",
    "Pipeline": "delay ensemble signals tables",
    "Recording": "samples fs channels units types gaps annotations notes start_time",
    "Result": "start clean quality qrs p_wave beats spikes events modes mode_stats",
    "StreamemdError": "args",
    "TwelveLead": "fs leads beats_found beats_averaged beat measures limb_lead chest_lead pr qrs qt p_wave "
    "weights loop loop_area loop_length loop_ratio angles",
}
COLUMNS = [
    (BEAT, "channel r qrs_on qrs_off p_on p_peak p_off rr heart_rate confidence"),
    (QUALITY, "channel start stop score usable reason noise_percent distance missing ensemble"),
    (EVENT, "channel start stop time width height step"),
    (MODE_STATS, "channel start stop mode energy frequency"),
    (MEASURES, "lead p q r s t st p_duration pr qrs qt"),
]

CHOOSE = "--fs 250 --channels II --start 1:30 --stop 100 --stream a"
CLEAN = "--kind eeg --delay 1 --ensemble 2 --mains off --rule band --band 1 9 --remove a --modes 2 --seed 1"
KEYS = "--key a --allow a --allow b --server-key a"
# For each command, the least that it needs and then every flag.
COMMANDS = {
    "demo": ("", "--seconds 1 --faults a --no-monitor"),
    "info": ("a", CHOOSE),
    "keys": ("a",),
    "monitor": ("--from a", f"--port 1 {KEYS}"),
    "process": (
        "a --out b",
        f"--report --overwrite --config a --jobs 1 {CHOOSE} {CLEAN}",
        "--scheduler a --format edf --format wfdb --format csv --format npz",
    ),
    "replay": ("a --to b", f"--name a --speed 0 --loop --faults a {KEYS} {CHOOSE}"),
    "run": (
        "",
        f"a --from a --to a --to b --wait 1 --once --workers 1 --metrics 1 {KEYS} {CLEAN}",
        "--scheduler a",
    ),
    "streams": ("",),
    "twelve-lead": ("a", f"--json {CHOOSE}"),
}


@pytest.mark.parametrize("name", CALLS)
def test_every_released_call_still_works(name):
    assert name.partition(".")[0] in streamemd.__all__
    now = signature(attrgetter(name)(streamemd))
    was = signature(eval(f"lambda {CALLS[name]}: None")).parameters.values()
    by_place = [p.name for p in was if p.kind == Parameter.POSITIONAL_ONLY]
    either = [p.name for p in was if p.kind == Parameter.POSITIONAL_OR_KEYWORD]
    named = [p for p in was if p.name not in by_place]
    now.bind(*by_place, **{p.name: None for p in named})
    now.bind(*by_place, **{p.name: None for p in named if p.default is Parameter.empty})
    places = now.bind_partial(*by_place, *either).arguments
    assert [places[each] for each in either] == either
    for old in named:
        if old.default is not Parameter.empty and old.name in now.parameters:  # or it is among **options
            assert now.parameters[old.name].default == old.default, old.name


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_every_released_attribute_is_there(name):
    assert name in streamemd.__all__
    kind = getattr(streamemd, name)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    assert set(ATTRIBUTES[name].split()) <= {*dir(kind), *fields}


def test_tables_keep_their_columns_and_tuples_still_unpack():
    for table, columns in COLUMNS:
        assert set(columns.split()) <= set(table.names)
    assert Annotation._fields == ("onset", "duration", "text")
    assert streamemd.hilbert(np.arange(4), 1)._fields == ("amplitude", "phase", "frequency")
    assert streamemd.envelope_spectrum(np.arange(4), 1)._fields == ("frequencies", "values")


def test_new_beat_fields_and_lsl_codes_come_after_the_old():
    assert " ".join(BEAT.names).startswith(COLUMNS[0][1])
    reasons = " gap overload flat clipped no_beats mains noise muscle blink motion loose unrelated"
    assert " ".join(CODES["reason"]).startswith(reasons)
    assert " ".join(CODES["kind"]).startswith(" pop step blink muscle motion")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_released_flag_is_taken(command):
    least, *more = COMMANDS[command]
    for flags in ("", *more):
        assert cli._parser().parse_args(f"{command} {least} {flags}".split()).command == command
