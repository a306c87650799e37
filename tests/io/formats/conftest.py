import io
from typing import Any, NamedTuple

import anyio
import pytest

from asyncgraph.concurrency import chunks
from asyncgraph.io import formats
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.io.text.lines import whole_lines
from asyncgraph.model.errors import InputError


class Read(NamedTuple):
    format: str
    edges: list[tuple]
    vertices: list | None
    directed: bool | None
    table: Any


def _blocks(content, name):
    parts = io.BytesIO(content) if chunks.BYTES == 1 else [content]
    return Blocks((block.text for block in whole_lines(parts, name)), name)


def _recognize(content, name):
    return formats.recognize(_blocks(content, name), name)


def _read(content, name, format):
    format = format or _recognize(content, name)
    assert format, "taken for an edge list"
    table = formats.READERS[format](_blocks(content, name), name)
    vertices = table.vertices and [row[0] for row in table.vertices.rows()]
    return Read(format, [tuple(row) for row in table.rows()], vertices, table.directed, table)


def _as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@pytest.fixture(scope="session")
def on_thread():
    """Calls a function on a worker thread, where readers can check for cancellation."""
    with anyio.from_thread.start_blocking_portal() as portal:
        yield lambda function, *arguments: portal.call(anyio.to_thread.run_sync, function, *arguments)


@pytest.fixture(scope="session")
def recognize(on_thread):
    return lambda content, name="data.txt": on_thread(_recognize, _as_bytes(content), name)


@pytest.fixture(scope="session")
def read(on_thread):
    """Reads the content in the format that it is recognized as, under a name that gives no hint."""
    return lambda content, name="data.txt", format=None: on_thread(_read, _as_bytes(content), name, format)


@pytest.fixture(scope="session")
def refuses(read):
    """Asserts that reading fails at this place, with these words and a remedy."""

    def refuses(content, line, column, words, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        error = caught.value
        assert words in str(error)
        assert (error.line, error.column) == (line, column), error
        assert error.file
        assert error.remedy

    return refuses


@pytest.fixture(params=[1 << 21, 1], ids=["one block", "a block a line"])
def any_blocks(request, monkeypatch):
    monkeypatch.setattr(chunks, "BYTES", request.param)
