"""The wave network: each instant's chance of lying in a P wave, a QRS, a T wave, a P on a T, or none."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from streamemd.kinds.ecg.waves import delineation
from tools.training import conduction, rhythms, strips
from tools.training.chance import one_of
from tools.training.databases import Databases
from tools.training.examples import NO_HEART, Example, Examples, Recipe, Source
from tools.training.model import Model, Weights, fit, stacked
from tools.training.noises import Noises
from tools.training.strips import NONE, P_ON_T, QRS, P, Strip, T

_STEPS, _BATCH = 11_000, 32
_DILATIONS = (1, 2, 4, 8, 16, 32, 48, 16, 8, 4, 2, 1)
_RECIPE = Recipe(delineation.RATE, delineation.CONTEXT, noisy=0.35, loudest=0.12, inverted=0.2, drowned=0.25)


def train(databases: Databases, rng: Generator, effort: float) -> Weights:
    examples = Examples(_sources(databases, rng), Noises(databases, rng), _RECIPE, rng)
    model = Model(1, 5, _DILATIONS)

    def next_loss() -> Tensor:
        batch = examples.batch(_BATCH)
        return _loss(model(stacked(batch, "values")), batch)

    fit(model, next_loss, round(effort * _STEPS))
    return model.weights()


def _sources(databases: Databases, rng: Generator) -> list[Source]:
    # Lead II and a Holter's first lead are what people mostly record alone.
    def favouring(lead: str, times: int, found: Iterable[Strip]) -> list[Strip]:
        return [strip for strip in found for _ in range(times if strip.name == lead else 1)]

    ludb = favouring("ii", 4, strips.read_ludb(databases))
    qtdb = [s for name in ("qtdb", "qtdb_excerpts") for s in strips.read_qtdb_waves(databases, name)]
    qtdb = favouring("first", 3, qtdb)
    mitdb = favouring("first", 4, strips.read_holters(databases, "mitdb"))
    holters = [s for name in ("svdb", "cpsc2021") for s in strips.read_holters(databases, name)]
    resting, parts = one_of(rng, ludb), conduction.Parts(ludb + 2 * qtdb)
    return [
        Source(18, resting, 0.09),
        Source(12, lambda: rhythms.rebuilt(rng, resting(), rng.random() * 1.3), 0.09, is_made_up=True),
        Source(21, one_of(rng, qtdb), 0.11, anchored=1),
        Source(25, lambda: conduction.reassembled(rng, parts), 0.05, is_made_up=True),
        Source(8, one_of(rng, mitdb), 0.09),
        Source(4, one_of(rng, [s for s in ludb if P not in s.labels]), 0.12),
        Source(1, one_of(rng, list(_at_blocked_p_waves(mitdb))), 0.09, anchored=1),
        Source(4, one_of(rng, holters), 0.09),
        Source(6, one_of(rng, [rhythms.invented(rng) for _ in range(4000)]), 0.03, is_made_up=True),
        Source(1, lambda: NO_HEART, 0.09),
    ]


def _at_blocked_p_waves(found: list[Strip]) -> Iterator[Strip]:
    for strip in found:
        if len(places := np.flatnonzero(strip.labels == P | P_ON_T)):
            yield replace(strip, anchors=places)


def _loss(logits: Tensor, batch: list[Example]) -> Tensor:
    labels = stacked(batch, "labels")
    none, p, qrs, t, both = ((labels & flag) > 0 for flag in (NONE, P, QRS, T, P_ON_T))
    both = both | (p & t)
    chances = logits.softmax(1)
    any_allowed = -((chances * torch.stack([none, p, qrs, t, both], 1)).sum(1) + 1e-6).log()
    # The P wave is the hardest and matters most, so it is scored once more against all the rest.
    p_chance = chances[:, 1] + chances[:, 4]
    p_wave = -((p_chance + 1e-6).log() * ~(none | qrs | t) + (1 + 1e-6 - p_chance).log() * ~(p | both))
    return (any_allowed + 1.5 * p_wave).mean()
