"""The trigger network: from the past alone, the chance that a QRS has just peaked, and the lead's clarity."""

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from streamemd.base.arrays import Singles
from streamemd.kernels.network import STRIDE
from streamemd.kinds.ecg.triggers.conditioning import RATE, Conditioner
from tools.training import beats
from tools.training.databases import Databases
from tools.training.examples import Example, Examples, Recipe, Window
from tools.training.model import Model, Weights, fit, stacked
from tools.training.noises import Noises
from tools.training.strips import BEATS_UNKNOWN

_STEPS, _BATCH, _SAMPLES = 14_000, 24, 1408
_DILATIONS = (1, 2, 4, 8, 16, 32, 24, 6, 2, 1)


def train(databases: Databases, rng: Generator, effort: float) -> Weights:
    def conditioned(window: Window) -> Singles:
        hum = (50.0, 60.0) if rng.random() < 0.8 else ()
        return Conditioner(window.fs, 1, hum).push(window.lead[:, None]).values.astype(np.float32)

    recipe = Recipe(RATE, _SAMPLES, noisy=0.45, loudest=0.5, inverted=0.4, inputs=conditioned)
    examples = Examples(beats.sources(databases, rng), Noises(databases, rng), recipe, rng)
    model = Model(1, 2, _DILATIONS, causal=True)

    def next_loss() -> Tensor:
        batch = examples.batch(_BATCH)
        return _loss(model(stacked(batch, "values"))[..., STRIDE - 1 :: STRIDE], batch)

    fit(model, next_loss, round(effort * _STEPS))
    return model.weights()


def _loss(logits: Tensor, batch: list[Example]) -> Tensor:
    since, labels, clarity = (
        stacked(batch, name)[:, STRIDE - 1 :: STRIDE] for name in ("since", "labels", "clarity")
    )
    # Labellers disagree about where a wide QRS peaks, so the time around the mark counts for nothing.
    beat, no_beat = (since > 0.012) & (since < 0.085), (since < -0.025) | (since > 0.15)
    weight = (labels & BEATS_UNKNOWN == 0) * (beat | no_beat) * torch.linspace(0.3, 1.7, labels.shape[1])
    entropy = functional.binary_cross_entropy_with_logits
    return entropy(logits[:, 0], beat.float(), weight) + 0.03 * entropy(logits[:, 1], clarity.float())
