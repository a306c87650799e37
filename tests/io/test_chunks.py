"""Reading and writing in many small chunks, and cancelling between two of them."""

import io

import anyio
import pytest

import asyncgraph as ag
from asyncgraph.concurrency import chunks
from asyncgraph.io.writers import files

SUFFIXES = [".csv", ".parquet", ".jsonl", ".arrow", ".graphml"]
ARCS = [(f"é{n // 3:03}", f'a, "b"\n{n % 7}', n / 4) for n in range(150)]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    for name in "NUMBERS", "TEXTS", "OBJECTS":
        monkeypatch.setattr(chunks, name, 7)
    monkeypatch.setattr(chunks, "ROWS", 11)
    monkeypatch.setattr(chunks, "CALLS", 11)
    monkeypatch.setattr(files, "_MOST_UNSYNCED_BYTES", 2000)
    monkeypatch.setattr(chunks, "BYTES", 100)


@pytest.mark.parametrize("suffix", SUFFIXES)
async def test_a_round_trip(suffix, tmp_path, load_arcs):
    await (await ag.load(ARCS)).save(tmp_path / f"graph{suffix}")
    assert await load_arcs(tmp_path / f"graph{suffix}") == ARCS


async def test_comments_and_padding_are_stripped_in_every_block(load_arcs):
    lines = "".join(f" {n}\t{n + 1}  {n}.5\r\n# note\n" for n in range(80))
    file = io.StringIO(f"# title\n{lines}")
    assert await load_arcs(file, format="whitespace") == [(n, n + 1, n + 0.5) for n in range(80)]


@pytest.mark.parametrize(
    ("fault", "words"), [(b'1,"2', "not closed"), (b"1,\0", "zero byte"), (b"1,\x81", "UTF-8")]
)
async def test_an_error_in_a_late_block_names_its_line(fault, words):
    with pytest.raises(ag.InputError, match=words) as caught:
        await ag.load(io.BytesIO(b'"a","b"\n' + b"1,2\n" * 300 + fault + b"\n"), columns=(0, 1))
    assert caught.value.line == 302


async def test_only_rows_that_were_drained_are_freed(load_arcs):
    rows = list(ARCS)

    async def stream():
        for row in rows:
            yield row

    assert await load_arcs(stream()) == await load_arcs(rows) == rows == ARCS


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.in_process
async def test_a_save_cancelled_in_mid_write_leaves_the_old_file(suffix, tmp_path, monkeypatch):
    graph, path = await ag.load(ARCS), tmp_path / f"graph{suffix}"
    path.write_text("old")
    write, written = files._DraftFile.write, []

    def write_and_cancel(file, data):
        written.append(len(data))
        if len(written) == 3:
            anyio.from_thread.run_sync(scope.cancel)
        return write(file, data)

    monkeypatch.setattr(files._DraftFile, "write", write_and_cancel)
    with anyio.CancelScope() as scope:
        await graph.save(path)
    assert scope.cancelled_caught
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
