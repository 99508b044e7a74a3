"""Train the beat or the wave network on one core.

python -m tools.training.train {beats,waves} DATA [--steps N] [--out FILE]
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from streamemd.kernels.network import STEM_TAPS, STRIDE
from streamemd.kinds import ecg
from tools.training.examples import RECIPES, Example, Examples
from tools.training.strips import UNMARKED

WIDTH = 32
BATCH = 32
DILATIONS = {"beats": (1, 2, 4, 1, 8, 16, 32, 12, 4, 2, 1), "waves": (1, 2, 4, 8, 16, 32, 48, 16, 8, 4, 2, 1)}
INPUTS = {"beats": 3, "waves": 1}
OUTPUTS = {"beats": 2, "waves": 4}


class Model(nn.Module):
    """The twin of `streamemd.kernels.network.Network`."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.dilations = DILATIONS[name]
        self.stem = nn.Linear(STEM_TAPS * INPUTS[name], WIDTH)
        self.kernels = nn.Parameter(0.04 * torch.randn(len(self.dilations), WIDTH, 3 * WIDTH))
        self.biases = nn.Parameter(torch.zeros(len(self.dilations), WIDTH))
        self.head = nn.Linear(WIDTH, OUTPUTS[name] * STRIDE)

    def forward(self, values: Tensor) -> Tensor:
        edge = (STEM_TAPS - STRIDE) // 2
        taps = functional.pad(values, (0, 0, edge, edge)).unfold(1, STEM_TAPS, STRIDE)
        state = self.stem(taps.transpose(2, 3).flatten(2))
        state = state[:, None].permute(0, 3, 1, 2)  # a channels-last image is torch's fast path
        for kernel, bias, dilation in zip(self.kernels, self.biases, self.dilations, strict=True):
            kernel = kernel.view(WIDTH, 1, 3, WIDTH).permute(0, 3, 1, 2)
            state = state + functional.conv2d(state.relu(), kernel, bias, 1, (0, dilation), (1, dilation))
        logits = self.head(state.relu().permute(0, 2, 3, 1)[:, 0]).float()
        return logits.unflatten(2, (-1, STRIDE)).permute(0, 2, 1, 3).flatten(2)

    def save(self, path: Path) -> None:
        def with_bias(layer: nn.Linear) -> Tensor:
            return torch.cat([layer.weight, layer.bias[:, None]], 1).detach()

        np.savez(
            path,
            stem=with_bias(self.stem),
            kernels=self.kernels.detach().unflatten(2, (3, WIDTH)).transpose(2, 3).contiguous(),
            biases=self.biases.detach(),
            dilations=np.array(self.dilations, np.int64),
            head=with_bias(self.head),
        )

    @torch.no_grad()
    def load(self, path: Path) -> None:
        with np.load(path) as file:
            arrays = {name: torch.from_numpy(array) for name, array in file.items()}
        self.kernels.copy_(arrays["kernels"].transpose(2, 3).flatten(2))
        self.biases.copy_(arrays["biases"])
        for layer, joined in ((self.stem, arrays["stem"]), (self.head, arrays["head"])):
            layer.weight.copy_(joined[:, :-1])
            layer.bias.copy_(joined[:, -1])


def _stacked(batch: list[Example], field: str) -> Tensor:
    return torch.from_numpy(np.stack([getattr(example, field) for example in batch]))


def beat_loss(logits: Tensor, batch: list[Example]) -> Tensor:
    distance, marked = _stacked(batch, "distance"), _stacked(batch, "labels") != UNMARKED
    beat = distance < 0.026
    # Leads and labellers disagree about where in the QRS a beat lies, so its flanks count for nothing.
    weight = marked * (2.0 * beat + (distance > 0.075))
    entropy = functional.binary_cross_entropy_with_logits
    clarity = entropy(logits[:, 1], _stacked(batch, "clarity").float())
    return entropy(logits[:, 0], beat.float(), weight) + 0.03 * clarity


def wave_loss(logits: Tensor, batch: list[Example]) -> Tensor:
    allowed = (_stacked(batch, "labels")[:, None] >> torch.arange(4, dtype=torch.uint8)[:, None]) & 1
    chances = logits.softmax(1)
    any_allowed = -((chances * allowed).sum(1) + 1e-6).log()
    # The P wave is the hardest and matters most, so it is scored once more against all the rest.
    p_chance, p_only = chances[:, 1], (allowed.sum(1) == 1) & (allowed[:, 1] == 1)
    p_wave = -((p_chance + 1e-6).log() * p_only + (1 + 1e-6 - p_chance).log() * (1 - allowed[:, 1]))
    return (any_allowed + 1.5 * p_wave).mean()


def _orthogonalised(gradients: Tensor) -> Tensor:
    """The Muon optimiser's Newton-Schulz step, for all layers at once."""
    x = gradients / (gradients.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = x @ x.mT
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return x


def train(model: Model, name: str, examples: Examples, steps: int) -> Iterator[float]:
    """Yield the loss of each step."""
    loss_of = beat_loss if name == "beats" else wave_loss
    others = [model.biases, *model.stem.parameters(), *model.head.parameters()]
    adam = torch.optim.AdamW(others, betas=(0.9, 0.98))
    momentum = torch.zeros_like(model.kernels)
    for step in range(steps):
        pace = min((step + 1) / 50, 1, 1.4 * (1 - step / steps) + 0.01)
        batch = examples.batch(BATCH)
        with torch.autocast("cpu", torch.bfloat16):
            logits = model(_stacked(batch, "values"))
        loss = loss_of(logits, batch)
        model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        adam.param_groups[0]["lr"] = 0.004 * pace
        adam.step()
        with torch.no_grad():
            gradient = model.kernels.grad
            assert gradient is not None
            momentum.lerp_(gradient, 0.05)
            model.kernels.mul_(1 - 0.0004 * pace)
            model.kernels.sub_(_orthogonalised(gradient.lerp(momentum, 0.95)), alpha=0.012 * pace)
        yield loss.item()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("name", choices=RECIPES)
    parser.add_argument("data", type=Path, help="folder with mitdb, nstdb, ludb, qtdb, cudb and cpsc2021")
    parser.add_argument("--steps", type=int, default=16_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--resume", type=Path, help="weights to start from")
    parser.add_argument("--out", type=Path, help="default: the packaged weights")
    parser.add_argument("--pause-file", type=Path, help="training waits while this file exists")
    args = parser.parse_args()

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)
    model = Model(args.name)
    if args.resume:
        model.load(args.resume)
    examples = Examples(args.data, RECIPES[args.name], np.random.default_rng(args.seed))
    losses = []
    for loss in train(model, args.name, examples, args.steps):
        losses.append(loss)
        if len(losses) % 250 == 0:
            print(
                f"step {len(losses)}: loss {np.mean(losses[-250:]):.4f}, {time.process_time():.0f} s",
                flush=True,
            )
        while args.pause_file and args.pause_file.exists():
            time.sleep(1)
    model.save(args.out or Path(ecg.__file__).parent / args.name / "weights.npz")


if __name__ == "__main__":
    main()
