"""The wave network: each instant's chance of lying in a P wave, a QRS, a T wave or none."""

import torch
from numpy.random import Generator
from torch import Tensor

from streamemd.kinds.ecg.waves import delineation
from tools.training import rhythms, strips
from tools.training.chance import one_of
from tools.training.databases import Databases
from tools.training.examples import NO_HEART, Example, Examples, Recipe, Source
from tools.training.model import Model, Weights, fit, stacked
from tools.training.noises import Noises

_STEPS, _BATCH = 16_000, 32
_DILATIONS = (1, 2, 4, 8, 16, 32, 48, 16, 8, 4, 2, 1)
_RECIPE = Recipe(delineation.RATE, delineation.CONTEXT, noisy=0.35, loudest=0.12, inverted=0.2, drowned=0.25)


def train(databases: Databases, rng: Generator, effort: float) -> Weights:
    examples = Examples(_sources(databases, rng), Noises(databases, rng), _RECIPE, rng)
    model = Model(1, 4, _DILATIONS)

    def next_loss() -> Tensor:
        batch = examples.batch(_BATCH)
        return _loss(model(stacked(batch, "values")), batch)

    fit(model, next_loss, round(effort * _STEPS))
    return model.weights()


def _sources(databases: Databases, rng: Generator) -> list[Source]:
    # Lead II and a Holter's first lead are what people mostly record alone.
    ludb = one_of(rng, [s for s in strips.read_ludb(databases) for _ in range(5 if s.name == "ii" else 1)])
    mitdb = [s for s in strips.read_holters(databases, "mitdb") for _ in range(4 if s.name == "first" else 1)]
    holters = [s for name in ("qtdb", "cpsc2021") for s in strips.read_holters(databases, name)]
    return [
        Source(33, ludb, 0.09),
        Source(39, lambda: rhythms.rebuilt(rng, ludb(), rng.random() * 1.3), 0.09, is_made_up=True),
        Source(4, one_of(rng, list(strips.read_qtdb_waves(databases, "qtdb"))), 0.09, anchored=1),
        Source(10, one_of(rng, mitdb), 0.09),
        Source(3, one_of(rng, holters), 0.09),
        Source(10, one_of(rng, [rhythms.invented(rng) for _ in range(4000)]), 0.03, is_made_up=True),
        Source(1, lambda: NO_HEART, 0.09),
    ]


def _loss(logits: Tensor, batch: list[Example]) -> Tensor:
    allowed = (stacked(batch, "labels")[:, None] >> torch.arange(4, dtype=torch.uint8)[:, None]) & 1
    chances = logits.softmax(1)
    any_allowed = -((chances * allowed).sum(1) + 1e-6).log()
    # The P wave is the hardest and matters most, so it is scored once more against all the rest.
    p_chance, p_only = chances[:, 1], (allowed.sum(1) == 1) & (allowed[:, 1] == 1)
    p_wave = -((p_chance + 1e-6).log() * p_only + (1 + 1e-6 - p_chance).log() * (1 - allowed[:, 1]))
    return (any_allowed + 1.5 * p_wave).mean()
