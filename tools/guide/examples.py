"""The guide's commands and code, as its pages have them, and the recording that they name."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from streamemd.formats.writers import WRITERS, Description
from streamemd.simulation.ecg import ecg_noise, synthetic_ecg

ROOT = Path(__file__).parents[2]
_FS, _SECONDS = 250, 12


@dataclass(frozen=True)
class Example:
    commands: list[list[str]]  # the arguments of each `streamemd`
    code: str

    @classmethod
    def read(cls, page: str, addresses: Mapping[str, str] | None = None) -> "Example":
        """`page` counts from the checkout; `addresses` gives others to use in place of the page's."""
        text = (ROOT / page).read_text("utf-8")
        if addresses:
            text = re.sub("|".join(map(re.escape, addresses)), lambda found: addresses[found[0]], text)
        commands = [shlex.split(line) for line in re.findall(r"^ {4}streamemd (.*)", text, re.M)]
        (code,) = re.findall(r"^```python\n(.*?)^```", text, re.S | re.M)
        return cls(commands, code)


def write_sample(folder: Path) -> None:
    """Write bed.hea and its signal file: one noisy lead, at 70 beats a minute."""
    ecg = synthetic_ecg(_SECONDS, _FS, heart_rate=70).samples
    noise = ecg_noise(len(ecg), _FS, white=0.01, mains=0.05, wander=0.2, muscle=0.02)
    writer = WRITERS["wfdb"](folder / "bed", Description(float(_FS), ["II"], ["mV"]))
    writer.write((ecg + noise)[:, None])
    writer.finish()
