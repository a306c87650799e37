"""Saving as a folder with a file for each worker."""

import os

import pyarrow.parquet as pq
import pytest

import asyncgraph as ag

ARCS = [(0, 1, 0.5), (1, 2, 1.5), (3, 0, 2.5)]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "jsonl", "arrow"])
async def test_the_parts_load_as_the_graph_and_replace_older_ones(tmp_path, load_arcs, suffix):
    folder = tmp_path / f"arcs.{suffix}"
    await (await ag.load([(n, n) for n in range(9)], workers=4)).save(folder, parts=True)
    await (await ag.load(ARCS, workers=3)).save(folder, parts=True)
    assert sorted(os.listdir(folder)) == [f"part-0000{n}.{suffix}" for n in range(3)]
    assert os.listdir(tmp_path) == [folder.name]
    assert await load_arcs(folder) == ARCS


async def test_all_parts_have_one_schema(tmp_path):
    class Mixed(ag.Vertex):
        def compute(self, ctx, messages):
            self.value = [None, 1, 2.5][self.id % 3]
            self.vote_to_halt()

    result = await ag.Job(Mixed).run(await ag.load(ARCS, workers=3))
    await result.save(tmp_path / "values.parquet", parts=True)
    assert pq.read_table(tmp_path / "values.parquet").sort_by("id") == await result.to_arrow()


@pytest.mark.parametrize("other", ["out.csv", "out.csv/notes.txt"])
async def test_nothing_but_parts_is_ever_replaced(tmp_path, other):
    (tmp_path / other).parent.mkdir(exist_ok=True)
    (tmp_path / other).write_text("mine")
    with pytest.raises(ag.InputError, match="is not a folder of saved parts"):
        await (await ag.load(ARCS)).save(tmp_path / "out.csv", parts=True)
    assert (tmp_path / other).read_text() == "mine"
