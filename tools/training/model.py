"""The trainable twin of `streamemd.kernels.network.Network`, and its optimiser."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from streamemd.kernels.network import STEM_TAPS, STRIDE

Weights = dict[str, Any]  # what a weights file holds
_REPORT_EVERY = 1000  # steps


class Model(nn.Module):
    """From (examples, samples, inputs) to (examples, outputs, samples). `width` is best a multiple of 16."""

    def __init__(
        self, inputs: int, outputs: int, dilations: Sequence[int], width: int = 32, causal: bool = False
    ) -> None:
        super().__init__()
        self.dilations, self.width, self.causal = dilations, width, causal
        self.stem = nn.Linear(STEM_TAPS * inputs, width)
        self.kernels = nn.Parameter(0.23 / width**0.5 * torch.randn(len(dilations), width, 3 * width))
        self.biases = nn.Parameter(torch.zeros(len(dilations), width))
        self.head = nn.Linear(width, outputs * STRIDE)

    @torch.autocast("cpu", torch.bfloat16)
    def forward(self, values: Tensor) -> Tensor:
        edge = (STEM_TAPS - STRIDE) // 2
        taps = functional.pad(
            values.bfloat16(), (0, 0, 2 * edge, 0) if self.causal else (0, 0, edge, edge)
        ).unfold(1, STEM_TAPS, STRIDE)
        state = self.stem(taps.transpose(2, 3).flatten(2))
        state = state[:, None].permute(0, 3, 1, 2)  # a channels-last image is torch's fast path
        for kernel, bias, dilation in zip(self.kernels, self.biases, self.dilations, strict=True):
            kernel = kernel.view(self.width, 1, 3, self.width).permute(0, 3, 1, 2)
            padding = (0, 2 * dilation if self.causal else dilation)
            change = functional.conv2d(state.relu(), kernel, bias, 1, padding, (1, dilation))
            state = state + (change[..., : state.shape[3]] if self.causal else change)
        logits = self.head(state.relu().permute(0, 2, 3, 1)[:, 0]).float()
        return logits.unflatten(2, (-1, STRIDE)).permute(0, 2, 1, 3).flatten(2)

    def weights(self) -> Weights:
        def with_bias(layer: nn.Linear) -> Tensor:
            return torch.cat([layer.weight, layer.bias[:, None]], 1).detach()

        return {
            "stem": with_bias(self.stem),
            "kernels": self.kernels.detach().unflatten(2, (3, self.width)).transpose(2, 3).contiguous(),
            "biases": self.biases.detach(),
            "dilations": np.array(self.dilations, np.int64),
            "head": with_bias(self.head),
        }


def fit(model: Model, next_loss: Callable[[], Tensor], steps: int, fastest: float = 1.0) -> None:
    """Train for `steps`; `next_loss` runs the model on a new batch."""
    others = [model.biases, *model.stem.parameters(), *model.head.parameters()]
    adam = torch.optim.AdamW(others, betas=(0.9, 0.98), fused=True)
    momentum, total = torch.zeros_like(model.kernels), 0.0
    for step in range(1, steps + 1):
        pace = fastest * min(step / 50, 1, 1.4 * (1 - step / steps) + 0.01)
        loss = next_loss()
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
        total += loss.item()
        if step % _REPORT_EVERY == 0:
            print(f"step {step}: loss {total / _REPORT_EVERY:.4f}, {time.process_time():.0f} s", flush=True)
            total = 0.0


def _orthogonalised(gradients: Tensor) -> Tensor:
    """The Muon optimiser's Newton-Schulz step, for all layers at once."""
    x = gradients / (gradients.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = x @ x.mT
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return x


def stacked(batch: Sequence[Any], field: str) -> Tensor:
    return torch.from_numpy(np.stack([getattr(example, field) for example in batch]))
