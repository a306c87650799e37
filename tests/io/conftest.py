import logging

import pytest
from cluster.twins import partitions_of

from asyncgraph.graph.build.assemble import Merged
from asyncgraph.io import load
from asyncgraph.model.errors import InputError


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes, unchanged, to a file and gives its path."""

    def write(content, name="edges.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def arcs_of():
    """The arcs of a graph as `(source, target, value)`, by source and then in the order of the input."""

    async def arcs_of(graph):
        return [tuple(row.values()) for row in (await graph.to_arrow()).to_pylist()]

    return arcs_of


@pytest.fixture
def load_arcs(arcs_of):
    async def load_arcs(data, **options):
        return await arcs_of(await load(data, **options))

    return load_arcs


@pytest.fixture
def values_of():
    """The value of each vertex of a graph, read without running a job."""

    def values_of(graph):
        merged = Merged(partitions_of(graph))
        indices, values = merged.vertices()
        return dict(zip(merged.ids.at(indices), values.tolist(), strict=True))

    return values_of


@pytest.fixture
def refusal():
    """The `InputError` that loading must raise."""

    async def refusal(data, **options):
        with pytest.raises(InputError) as caught:
            await load(data, **options)
        return caught.value

    return refusal


@pytest.fixture
def warned(caplog):
    """The warnings that have been logged since it was last called, as one text."""

    def warned():
        lines = [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]
        caplog.clear()
        return "\n".join(lines)

    return warned
