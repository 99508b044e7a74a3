"""Train the packaged networks, on one core, and put their weights in place.

python -m tools.training DATA [DATA ...] [--only NAME ...]
"""

import argparse
from importlib import import_module
from pathlib import Path

import numpy as np
import torch

from streamemd.kinds import ecg
from tools.training.databases import Databases

# Each one's module here, and the package that holds its weights. Later ones learn from earlier ones' output.
NETWORKS = {
    "beats": "beats",
    "waves": "waves",
    "kinds": "beat_kinds",
    "gains": "cleaning",
    "triggers": "triggers",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, nargs="+", help="folders that hold the databases")
    parser.add_argument("--only", choices=NETWORKS, nargs="+", default=list(NETWORKS))
    parser.add_argument("--effort", type=float, default=1.0, help="times the usual number of steps")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="a folder for NAME.npz; by default the package is changed")
    args = parser.parse_args()

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    databases = Databases(args.data)
    for name in (name for name in NETWORKS if name in args.only):
        torch.manual_seed(args.seed)
        rng = np.random.default_rng(args.seed)
        weights = import_module(f"tools.training.{name}").train(databases, rng, args.effort)
        packaged = Path(ecg.__file__).parent / NETWORKS[name] / "weights.npz"
        np.savez(args.out / f"{name}.npz" if args.out else packaged, **weights)


if __name__ == "__main__":
    main()
