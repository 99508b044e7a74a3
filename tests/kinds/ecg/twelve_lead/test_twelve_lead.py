import dataclasses
import json
import tarfile

import numpy as np
import pytest
import wfdb
from streamemd_nodes.cli import main

from streamemd import StreamemdError, read, twelve_lead
from streamemd.kinds.ecg.twelve_lead.leads import INDEPENDENT, LEADS, lead_of
from streamemd.kinds.ecg.twelve_lead.loop import area_and_length
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

FS = 500
LABELS = list(INDEPENDENT)
ROWS = [LEADS.index(lead) for lead in INDEPENDENT]
GAINS = np.array([0.7, 1.1, -0.6, -0.9, 0.8, 1.5, 1.3, 1.0])
# What each lead sees of the P vector's three components.
P_AXES = np.linalg.qr(
    np.array([[5, 9, 1, 2, 4, 5, 5, 5], [-3, 1, 8, 6, 3, 0, -2, -3], [5, -4, 1, 3, 3, 1, 0, -1]], float).T
)[0]


def p_vector(phase):
    """An ellipse from the origin and back, bent a little out of its plane."""
    turn = 2 * np.pi * phase
    bend = np.sin(turn) * np.sin(2 * turn)
    return np.column_stack([0.15 * (1 - np.cos(turn)), 0.08 * np.sin(turn), 0.03 * bend])


def record(fs=FS, white=0.005, **options):
    ecg = synthetic_ecg(10, fs, **options)
    x = np.outer(ecg.samples - ecg.p_wave, GAINS)
    for onset, offset in zip(ecg.p_on[ecg.p_on >= 0], ecg.p_off[ecg.p_on >= 0], strict=True):
        x[onset:offset] += p_vector(np.linspace(0, 1, offset - onset)) @ P_AXES.T
    for lead in range(8):
        x[:, lead] += ecg_noise(len(x), fs, white=white, mains=0.03, wander=0.05, seed=lead)
    return x, ecg


@pytest.fixture(scope="module")
def plain():
    x, ecg = record()
    return x, ecg, twelve_lead(x, FS, LABELS)


@pytest.mark.parametrize("fs", [250, 500, 1000.5])
def test_recovers_a_known_p_loop(fs):
    found = twelve_lead(record(fs)[0], fs, LABELS)
    vector = p_vector(np.linspace(0, 1, 200))
    energies = np.linalg.svd(vector)[1] ** 2
    assert found.weights == pytest.approx(energies / energies.sum(), abs=0.02)
    assert found.loop_area == pytest.approx(np.pi / 4 - 0.03, abs=0.05)  # less half the cells on the route
    assert found.loop_length == pytest.approx(276, abs=12)
    assert found.loop_ratio == found.loop_length / found.loop_area

    waves = vector @ P_AXES.T
    assert found.measures["p"][ROWS] == pytest.approx(waves[abs(waves).argmax(axis=0), range(8)], abs=0.02)
    directions = dict(zip(INDEPENDENT, P_AXES / np.linalg.norm(P_AXES, axis=1)[:, None], strict=True))
    assert len(found.angles) == 28
    for pair, angle in found.angles.items():
        one, other = (directions[lead] for lead in pair.split("-"))
        assert angle == pytest.approx(np.degrees(np.arccos(abs(one @ other))), abs=8)


@pytest.mark.parametrize("heart_rate", [40, 110, 130])
def test_the_t_wave_stays_out_of_the_loop(plain, heart_rate):
    found = twelve_lead(record(white=0.002, heart_rate=heart_rate)[0], FS, LABELS)
    assert found.loop_area == pytest.approx(plain[2].loop_area, abs=0.05)
    assert not found.loop[[0, -1]].any()


def test_amplitudes_and_intervals(plain):
    _, ecg, found = plain
    assert found.beats_averaged == found.beats_found == len(ecg.r)
    assert (found.limb_lead, found.chest_lead) == ("II", "V4")
    row = found.measures[LEADS.index("V6")]
    assert [row[name] for name in "qrst"] == pytest.approx([-0.1, 1, -0.25, 0.3], abs=0.04)
    for name, onset, offset in (
        ("pr", ecg.p_on, ecg.qrs_on),
        ("qrs", ecg.qrs_on, ecg.qrs_off),
        ("qt", ecg.qrs_on, ecg.t_off),
    ):
        assert [getattr(found, name), row[name]] == pytest.approx(
            [np.mean(offset - onset) / FS] * 2, abs=0.02
        )
    assert not found.p_wave[FS // 2 - 15 :].any()
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.pr = 0


def test_an_st_shift_comes_through(plain):
    shifted = twelve_lead(record(st_shift=0.1)[0], FS, LABELS)
    assert (shifted.measures["st"] - plain[2].measures["st"])[ROWS] == pytest.approx(0.1 * GAINS, abs=0.025)


@pytest.mark.parametrize("ectopic", [(3, 7), (0, 2, 4, 6, 8, 10)])
def test_ectopic_beats_are_left_out_even_in_bigeminy(plain, ectopic):
    x, ecg = record(ectopic=ectopic)
    found = twelve_lead(x, FS, LABELS)
    assert (found.beats_found, found.beats_averaged) == (len(ecg.r), len(ecg.r) - len(ectopic))
    assert found.measures["r"] == pytest.approx(plain[2].measures["r"], abs=0.08)
    assert found.weights == pytest.approx(plain[2].weights, abs=0.03)


def test_fibrillation_has_no_p_wave_but_keeps_the_rest():
    found = twelve_lead(record(atrial_fibrillation=True)[0], FS, LABELS)
    assert found.p_wave is found.weights is found.loop is found.loop_area is found.angles is None
    assert np.isnan([found.pr, *found.measures["p"], *found.measures["pr"]]).all()
    assert found.qrs == pytest.approx(0.09, abs=0.02)


def test_order_labels_and_unit_change_nothing(plain):
    x, _, expected = plain
    labels = ["ECG I", "Lead II", "v1", "ECG V2", "V3-Ref", "lead_v4", "V5 (uV)", " V6", "Resp"]
    found = twelve_lead(1000 * np.column_stack([x, np.zeros(len(x))])[:, ::-1] + 500, FS, labels[::-1])
    assert found.beat / 1000 == pytest.approx(expected.beat, abs=1e-3)
    assert found.angles == pytest.approx(expected.angles, abs=0.1)


def test_gaps_and_a_pop_leave_the_average_alone(plain):
    x, ecg, expected = plain
    x = x.copy()
    x[ecg.r[2] - 100 : ecg.r[2] + 200, 3], x[7, 0] = np.nan, np.inf
    x[ecg.p_peak[5] : ecg.p_peak[5] + 10, 4] += 2
    found = twelve_lead(x, FS, LABELS)
    assert found.p_wave == pytest.approx(expected.p_wave, abs=0.02)
    assert found.measures["r"] == pytest.approx(expected.measures["r"], abs=0.05)


@pytest.mark.parametrize("label", ["-aVR", "ECG -aVR", "V1-V2", "V4R", "V7", "MLII", "IV", "EEG I", ""])
def test_other_leads_are_not_mistaken_for_standard_ones(label):
    assert lead_of(label) is None


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: (x[:, :7], FS, LABELS[:7]), "no channel is labelled V6"),
        (lambda x: (x[:, [*range(8), 1]], FS, [*LABELS, "lead ii"]), "II is there twice"),
        (lambda x: (x, FS, LABELS[1:]), "7 labels for 8"),
        (lambda x: (x, FS, None), "list of labels"),
        (lambda x: (x.T, FS, LABELS), "transpose"),
        (lambda x: (x[:, 0], FS, ["I"]), "must be shaped"),
        (lambda x: (x[:0], FS, LABELS), "lasts 0 s"),
        (lambda x: (x, 0, LABELS), "fs for twelve leads"),
        (lambda x: (x * (np.arange(8) != 4), FS, LABELS), "no signal in V3"),
        (lambda x: (x[:1020], FS, LABELS), "too few beats"),
        (lambda x: (np.random.default_rng(0).normal(size=x.shape), FS, LABELS), "too few beats"),
    ],
)
def test_bad_input_is_explained(plain, spoil, message):
    with pytest.raises(StreamemdError, match=message):
        twelve_lead(*spoil(plain[0]))


def test_the_grid_on_shapes_that_can_be_counted():
    assert area_and_length(np.array([[0.0, 0], [3, 0], [3, 1], [0, 1]])) == (68**2 / 70**2, 276)
    assert area_and_length(np.array([[0.0, 0], [1, 1e-17], [2, 0]])) == (0, 70)
    bow_tie = np.array([[0.0, 0], [1, 1], [1, 0], [0, 1]])
    assert area_and_length(bow_tie)[0] == pytest.approx(0.5, abs=0.05)


def write(folder, x, units=("mV",) * 8):
    wfdb.wrsamp("rest", FS, list(units), LABELS, x, fmt=["16"] * 8, write_dir=str(folder))
    return str(folder / "rest")


def test_command_prints_text_and_json(plain, tmp_path, capsys):
    path = write(tmp_path, plain[0])
    assert main(["twelve-lead", path]) == 0
    assert "P loop: area 0.7" in capsys.readouterr().out
    assert main(["twelve-lead", path, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["unit"], printed["measures"][3]["lead"]) == ("mV", "aVR")
    assert printed["angles"] == pytest.approx(plain[2].angles, abs=1)


def test_command_without_a_p_wave(tmp_path, capsys):
    path = write(tmp_path, record(atrial_fibrillation=True)[0])
    assert main(["twelve-lead", path]) == 0
    assert "No P wave" in capsys.readouterr().out
    assert main(["twelve-lead", path, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["pr"] is printed["angles"] is printed["measures"][0]["p"] is None


def test_command_takes_the_flags_that_its_messages_ask_for(plain, tmp_path, capsys):
    np.savetxt(path := tmp_path / "a.csv", plain[0], "%.4f", ",", header=",".join(LABELS), comments="")
    assert main(["twelve-lead", str(path)]) == 1
    assert "--fs" in capsys.readouterr().err
    assert main(["twelve-lead", str(path), "--fs", str(FS), "--stop", "1"]) == 1
    assert "lasts 1 s" in capsys.readouterr().err


def test_command_refuses_mixed_units(plain, tmp_path, capsys):
    assert main(["twelve-lead", write(tmp_path, plain[0], ["uV"] + ["mV"] * 7)]) == 1
    assert "units differ" in capsys.readouterr().err


def test_derived_limb_leads_match_recorded_ones(data):
    ptb = read(data / "ptbdb" / "s0010_re")
    x, kept = ptb.samples[:10_000], [0, 1, *range(6, 12)]
    recorded, derived = twelve_lead(x, ptb.fs, ptb.channels), twelve_lead(x[:, kept], ptb.fs, LABELS)
    assert derived.beat == pytest.approx(recorded.beat, abs=0.02)
    assert recorded.weights.sum() > 0.98
    assert recorded.measures["p"][1] > 0.05 > -0.05 > recorded.measures["p"][3]


@pytest.mark.parametrize(("name", "has_p"), [("3", True), ("9", True), ("51", False), ("93", False)])
def test_held_out_records_agree_with_the_cardiologists(data, tmp_path, name, has_p):
    from tools.twelve_lead import marked_limits

    with tarfile.open(data / "ludb" / "ludb.tar.xz") as archive:
        wanted = [member for member in archive if member.name.startswith(f"ludb/{name}.")]
        archive.extractall(tmp_path, wanted, filter="data")
    ludb, marks = read(tmp_path / "ludb" / name), marked_limits(tmp_path / "ludb" / name, FS)
    found = twelve_lead(ludb.samples, ludb.fs, ludb.channels)
    assert (found.p_wave is not None) == has_p
    assert abs(np.nanmedian(found.measures["qt"] - (marks["t"][:, 1] - marks["qrs"][:, 0]))) < 0.03
    if has_p:
        assert abs(np.nanmedian(found.measures["pr"] - (marks["qrs"][:, 0] - marks["p"][:, 0]))) < 0.015
