"""Train the network that tells the kinds of beats."""

import math
from itertools import pairwise

import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage, signal
from torch import nn

from streamemd.base.arrays import Floats, Indices, Singles
from streamemd.kinds.ecg.beat_kinds.classifier import UNSEEN_SECONDS
from streamemd.kinds.ecg.beat_kinds.features import FEATURES, Describer
from streamemd.kinds.ecg.beat_kinds.shape_features import WAVEFORM_FEATURES
from streamemd.kinds.ecg.beats.peaks import main_deflection
from tools.training.chance import either_sign, log_uniform
from tools.training.databases import Databases
from tools.training.kind_rhythms import UNKNOWN, N, Q
from tools.training.kind_strips import FS, Strip, Strips
from tools.training.noises import Noises

_STRIPS, _STEPS, _BATCH = 7000, 7000, 512
_SOURCES = (0.57, 0.33, 0.1)  # shares of recorded, spliced and hand-held strips
_NORMAL_KEPT = 0.5  # most beats are plainly normal, and teach little
_BLIND = 0.4  # share of a batch without waveforms, by which a few dozen hearts could be learnt by rote
_WIDTHS = (112, 64, 32)
_DROWNED = 1.0  # noise over QRS, both as RMS in the QRS's band
_QRS_BAND = signal.butter(1, (4, 30), "band", fs=FS)


def train(databases: Databases, rng: Generator, effort: float) -> dict[str, Singles]:
    return fitted(*examples(databases, rng, math.ceil(_STRIPS * effort)), math.ceil(_STEPS * effort))


def examples(databases: Databases, rng: Generator, count: int) -> tuple[Singles, Indices]:
    """The features and kinds of the beats of `count` strips."""
    strips, noises = Strips(databases, rng), Noises(databases, rng)
    features, kinds = [], []
    for _ in range(count):
        strip = (strips.recorded, strips.spliced, strips.hand_held)[rng.choice(3, p=_SOURCES)]()
        described, known = _described(rng, _spoilt(rng, strip, noises))
        kept = (known != UNKNOWN) & ((known != N) | (rng.random(len(known)) < _NORMAL_KEPT))
        features.append(described[kept])
        kinds.append(known[kept])
    return np.concatenate(features), np.concatenate(kinds)


def _spoilt(rng: Generator, strip: Strip, noises: Noises) -> Strip:
    """Through another recorder, in noise, and with a detector's mistakes."""
    samples, beats, kinds = strip.samples, strip.beats, strip.kinds.copy()
    length = len(samples)
    if rng.random() < 0.25:
        samples = signal.lfilter(*signal.butter(1, log_uniform(rng, 0.3, 2.5), "high", fs=FS), samples)
    if rng.random() < 0.2:
        samples = ndimage.gaussian_filter1d(samples, rng.uniform(0.7, 2))
    around = np.clip(beats[:, None] + np.arange(-FS // 10, FS // 10), 0, length - 1)
    sizes = signal.lfilter(*_QRS_BAND, samples)[around].std(axis=1)
    false = np.empty(0, np.int64)
    if rng.random() < 0.55:
        noise = (noises.motion, noises.motion, noises.muscle, noises.hiss)[rng.integers(4)](length, FS)
        if rng.random() < 0.6:  # in bursts
            knots = np.exp(1.2 * rng.standard_normal(length // (3 * FS) + 2))
            noise = noise * np.interp(np.linspace(0, len(knots) - 1, length), np.arange(len(knots)), knots)
        noise = np.median(sizes) * log_uniform(rng, 0.05, 1.0) * noise
        samples = samples + noise + np.median(sizes) * log_uniform(rng, 0.05, 2) * noises.wander(length, FS)
        power = ndimage.uniform_filter1d(signal.lfilter(*_QRS_BAND, noise) ** 2, FS // 10)
        kinds[power[around].mean(axis=1) > (_DROWNED * sizes) ** 2] = Q
        # A detector is fooled by the noise's largest jolts.
        jolts, _ = signal.find_peaks(power, (0.6 * np.median(sizes)) ** 2, distance=FS // 4)
        false = jolts[rng.random(len(jolts)) < rng.uniform(0, 0.4)]
    if rng.random() < 0.1:  # and now and then by a P or T wave
        fooled = beats[rng.random(len(beats)) < log_uniform(rng, 0.005, 0.1)]
        false = np.union1d(false, (fooled + round(rng.choice([-0.21, 0.24, 0.3]) * FS)).clip(0, length - 1))
    false = false[np.abs(false[:, None] - beats).min(axis=1) > 0.2 * FS]
    found = rng.random(len(beats)) > rng.choice([0, 0, 0, 0.01, 0.03])
    beats, kinds = np.append(beats[found], false), np.append(kinds[found], np.full(len(false), Q))
    order = np.argsort(beats, kind="stable")
    return Strip(either_sign(rng) * samples, beats[order], kinds[order])


def _described(rng: Generator, strip: Strip) -> tuple[Singles, Indices]:
    """As a stream would see the beats: at another speed, and with only so much of the future."""
    fs = FS * log_uniform(rng, 0.85, 1.18)
    delay = rng.choice([0.4, rng.uniform(0.4, 1.4), 1.5, 4.0], p=[0.1, 0.1, 0.7, 0.1])
    futures = (
        (fs * delay * rng.uniform(0.4 if delay > 1.4 else 0.5, 1, len(strip.beats))).astype(int).tolist()
    )
    lead: Floats = strip.samples
    jitter = rng.normal(rng.normal(0, 0.012), 0.004, len(strip.beats)) * fs * (rng.random() < 0.3)
    tips, upward, side = [], 0.0, 0
    for beat, moved in zip(strip.beats.tolist(), jitter.tolist(), strict=True):
        tip, sign, side = main_deflection(lead, beat, fs, upward, side)
        upward += 0.2 * (sign - upward)
        tips.append(tip + round(moved))
    describer, kinds = Describer(fs), strip.kinds.copy()
    features = np.zeros((len(tips), FEATURES), np.float32)
    waits = [after - before for before, after in pairwise(tips)]
    for n, (tip, interval, wait) in enumerate(zip(tips, [math.nan, *waits], [*waits, math.inf], strict=True)):
        seen = futures[n] - UNSEEN_SECONDS * fs
        if not describer.add(
            lead[: tip + futures[n]], tip, interval, min(wait, seen), wait < seen, features[n]
        ):
            kinds[n] = UNKNOWN
    return features, kinds


def fitted(features: Singles, kinds: Indices, steps: int) -> dict[str, Singles]:
    inputs, targets = torch.from_numpy(features), torch.from_numpy(kinds)
    layers = [nn.Linear(*sizes) for sizes in pairwise((FEATURES, *_WIDTHS, Q + 1))]
    optimiser = torch.optim.AdamW(nn.ModuleList(layers).parameters(), weight_decay=0.5, fused=True)
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = 0.004 * min((step + 1) / 100, 1 - step / steps)
        chosen = torch.randint(len(inputs), (_BATCH,))
        state = inputs[chosen]
        state[: int(_BLIND * _BATCH), :WAVEFORM_FEATURES] = 0
        with torch.autocast("cpu", torch.bfloat16):
            for layer in layers[:-1]:
                state = layer(state).relu()
        loss = nn.functional.cross_entropy(layers[-1](state.float()), targets[chosen], label_smoothing=0.005)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    weights = {}
    for n, layer in enumerate(layers):
        weights[f"weights{n}"] = np.ascontiguousarray(layer.weight.detach().numpy().T)
        weights[f"biases{n}"] = layer.bias.detach().numpy()
    weights[f"biases{len(_WIDTHS)}"][N] -= math.log(_NORMAL_KEPT)  # the odds as they were before thinning
    return weights
