"""`python -m streamemd_nodes` is the `streamemd` command."""

import sys

from streamemd_nodes.cli import main

if __name__ == "__main__":
    sys.exit(main())
