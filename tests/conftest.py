import os
from pathlib import Path

import pytest
from hypothesis import settings

# No deadline: an example that compiles a kernel is slow without being wrong.
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings, which are not part of the repository."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("STREAMEMD_DATA") or beside_checkout)
    if not folder.is_dir():
        pytest.skip(f"no public recordings in {folder}; set STREAMEMD_DATA to their folder")
    return folder
