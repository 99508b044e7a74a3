import pytest

from streamemd.formats import unpacking


@pytest.fixture
def small_limit(monkeypatch):
    """Files may unpack to 100 kB."""
    monkeypatch.setattr(unpacking, "MAX_BYTES", 100_000)
