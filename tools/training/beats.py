"""The beat network: each instant's chance of a QRS, and what the lead around it is like."""

import copy
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from streamemd.base.arrays import Floats, Singles
from streamemd.kinds.ecg.beats import detector, likeness
from tools.training import rhythms, strips, unusual_hearts
from tools.training.chance import either_sign, log_uniform, one_of
from tools.training.databases import Databases
from tools.training.examples import NO_HEART, Example, Examples, Recipe, Source, Window
from tools.training.model import Model, Weights, fit, stacked
from tools.training.noises import Noises
from tools.training.strips import BEATS_UNKNOWN, FIBRILLATING, Strip
from tools.training.unusual_hearts import WRONG_RATE, Holter

_STEPS, _FINISHING_STEPS, _BATCH = 30_000, 9_000, 32
_DILATIONS = (1, 2, 4, 1, 8, 16, 32, 24, 12, 4, 2, 1)


def train(databases: Databases, rng: Generator, effort: float) -> Weights:
    """First on the usual hearts, then with harder ones among them. Their mean beats either result."""
    model = Model(3, 4, _DILATIONS)
    _learn(model, databases, rng, round(effort * _STEPS), is_finishing=False)
    usual = copy.deepcopy(model)
    _learn(model, databases, rng.spawn(1)[0], round(effort * _FINISHING_STEPS), is_finishing=True)
    with torch.no_grad():
        for own, earlier in zip(model.parameters(), usual.parameters(), strict=True):
            own.lerp_(earlier, 0.5)
    return model.weights()


def _learn(model: Model, databases: Databases, rng: Generator, steps: int, is_finishing: bool) -> None:
    inputs = partial(_with_usual_qrs, rng, list(strips.read_ludb(databases)))
    recipe = Recipe(detector.RATE, detector.CONTEXT, noisy=0.55, loudest=0.85, inverted=0.4, inputs=inputs)
    examples = Examples(sources(databases, rng, is_finishing), Noises(databases, rng), recipe, rng)

    def next_loss() -> Tensor:
        batch = examples.batch(_BATCH)
        return _loss(model(stacked(batch, "values")), batch)

    fit(model, next_loss, steps, 0.3 if is_finishing else 1.0)


def sources(databases: Databases, rng: Generator, harder: bool = False) -> list[Source]:
    def holters(*names: str) -> list[Holter]:
        paths = (path for name in names for path in databases.for_training(name))
        return [Holter(path) for path in paths if Path(f"{path}.atr").exists()]

    def leads_of(records: list[Holter]) -> Callable[[], Strip]:
        return one_of(rng, [strip for record in records for strip in record.strips()])

    def malignant(*names: str) -> list[Strip]:
        return [strip for name in names for strip in unusual_hearts.read_malignant(databases, name)]

    arrhythmic, supraventricular = holters("mitdb"), holters("svdb")
    mitdb, svdb, mixable = leads_of(arrhythmic), leads_of(supraventricular), arrhythmic + supraventricular
    ludb, cudb = one_of(rng, list(strips.read_ludb(databases))), one_of(rng, malignant("cudb", "cudb_more"))
    holter = one_of(rng, [each for each in mixable if not each.has_flutter])
    shape = one_of(rng, [shape for each in mixable for shape in each.ventricular_shapes(rng)])
    usual = [
        Source(20, mitdb, 0.16),
        Source(15, svdb, 0.16),
        Source(5, leads_of(holters("qtdb", "qtdb_excerpts", "cpsc2021")), 0.16),
        Source(9, cudb, 0.08, anchored=0.25),
        Source(2, one_of(rng, malignant("vfdb")), 0.05, anchored=1),
        Source(3, ludb, 0.16),
        Source(8, lambda: rhythms.rebuilt(rng, ludb(), rng.random() * 1.6), 0.16, is_made_up=True),
        Source(11, one_of(rng, [rhythms.invented(rng) for _ in range(4000)]), 0.05, is_made_up=True),
        Source(9, lambda: holter().faint(rng), 0.16),
        Source(8, lambda: unusual_hearts.ventricular_rhythm(rng, shape(), svdb()), 0, is_made_up=True),
        Source(0.5, lambda: unusual_hearts.simulated_fibrillation(rng), 0.05),
        Source(1.5, lambda: unusual_hearts.at_wrong_rate(rng, mitdb()), 0),
        Source(8, lambda: NO_HEART, 0.16),
    ]
    hard = [
        Source(5, cudb, 0.12, anchored=0),
        Source(4, lambda: unusual_hearts.ventricular_rhythm(rng, shape(), svdb()), 0, is_made_up=True),
        Source(5, lambda: unusual_hearts.dwarfed_by_ectopy(rng, shape(), svdb()), 0.12),
    ]
    return usual + hard if harder else usual


def _loss(logits: Tensor, batch: list[Example]) -> Tensor:
    distance, labels = stacked(batch, "since").abs(), stacked(batch, "labels")
    beat = distance < 0.026
    # Leads and labellers disagree about where in the QRS a beat lies, so its flanks count for nothing.
    weight = (labels & BEATS_UNKNOWN == 0) * (2.0 * beat + (distance > 0.075))
    weight *= torch.linspace(0.5, 1.5, labels.shape[1])  # a stream is judged near its newest end
    entropy = functional.binary_cross_entropy_with_logits
    states = torch.stack([stacked(batch, "clarity"), labels & FIBRILLATING > 0, labels & WRONG_RATE > 0], 1)
    return entropy(logits[:, 0], beat.float(), weight) + 0.12 * entropy(logits[:, 1:], states.float())


def _with_usual_qrs(rng: Generator, strangers: list[Strip], window: Window) -> Singles:
    return likeness.with_likeness(window.view, _usual_qrs(rng, strangers, window))


def _usual_qrs(rng: Generator, strangers: list[Strip], window: Window) -> Floats | None:
    """What a detector may have learnt by then: mostly the truth, else nothing or an error."""
    view, strip, begin, gain, *_ = window
    chance, step = rng.random(), view.step
    beats = strip.beats[(strip.beats > 0) & (strip.beats < len(strip.samples))]
    if chance < 0.25:
        return None
    if chance < 0.55 and not len(beats):  # it took peaks of the noise for beats
        peaks = np.argsort(either_sign(rng) * np.diff(view.linear, 2))[: rng.integers(20, 60)][::7] + 1
        return view.linear[(peaks[:, None] + likeness.OFFSETS).clip(0, len(view.linear) - 1)].mean(axis=0)
    if chance < 0.29 or not len(beats):
        strip = strangers[rng.integers(len(strangers))]
        beats, step = strip.beats, strip.fs / detector.RATE
        gain = either_sign(rng) * log_uniform(rng, 0.2, 5)
    elif chance < 0.32:
        gain = -gain
    elif chance < 0.36:  # the P or the T wave
        beats = beats + round(strip.fs * rng.choice([-0.16, 0.26]) * rng.uniform(0.7, 1.3))
    last = max(int(np.searchsorted(beats, begin)), 12)
    chosen = rng.choice(beats[max(last - 30, 0) : last], rng.integers(3, 14))
    misplaced = rng.normal(0, 1.5) + rng.normal(0, 0.3, (len(chosen), 1))
    places = chosen[:, None] + step * (likeness.OFFSETS + misplaced)
    below = places.astype(np.int64).clip(0, len(strip.samples) - 2)
    share = (places - below).clip(0, 1)
    shape = gain * ((1 - share) * strip.samples[below] + share * strip.samples[below + 1]).mean(axis=0)
    if rng.random() < 0.25:
        shape += log_uniform(rng, 0.005, 0.06) * rng.standard_normal(len(shape)).cumsum()
    return (shape - np.median(shape)) * np.exp(rng.normal(0, 0.7 if rng.random() < 0.1 else 0.12))
