import pytest

from asyncgraph.live import compaction


@pytest.fixture(params=["python", "compiled"])
def mode(request):
    return request.param


@pytest.fixture
def early_compaction(monkeypatch):
    """Small graphs are compacted every few batches, as large ones are."""
    monkeypatch.setattr(compaction, "FEWEST_ENTRIES", 8)
