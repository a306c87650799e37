import pytest

from asyncgraph.live.store import compaction


@pytest.fixture
def early_compaction(monkeypatch):
    """Small graphs are compacted every few batches, as large ones are."""
    monkeypatch.setattr(compaction, "FEWEST_ENTRIES", 8)
