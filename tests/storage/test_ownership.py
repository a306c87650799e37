"""A writer acknowledges nothing once something else has changed its folder, and damages no other files."""

import asyncio
import os
import shutil
import subprocess
import sys

import pytest
from live.model import Model

import asyncgraph as ag
from asyncgraph.live.durable import archive, log_file
from asyncgraph.storage.folder import Folder

ARCS = [(1, 2, 0.5), (2, 3, 1.5)]
GRAPH, LOG, LOCK = "graph-0000000000", "log-0000000000", ".asyncgraph-lock"


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "stored"


def replace_with_a_copy(folder):
    shutil.copytree(folder.rename(folder.with_name("old")), folder)


def replace_with_a_file(folder):
    shutil.rmtree(folder)
    folder.touch()


def rewrite(path, edit):
    path.write_bytes(edit(path.read_bytes()))


def contents(folder):
    return {path: path.read_bytes() for path in folder.parent.rglob("*") if path.is_file()}


FOLDER_MISHAPS = {
    "lock deleted": lambda folder: (folder / LOCK).unlink(),
    "folder deleted": shutil.rmtree,
    "folder replaced": replace_with_a_copy,
    "folder replaced by a file": replace_with_a_file,
}
MISHAPS = FOLDER_MISHAPS | {
    "log deleted": lambda folder: (folder / LOG).unlink(),
    "log emptied": lambda folder: os.truncate(folder / LOG, 0),
    "log without its records": lambda folder: os.truncate(folder / LOG, log_file.EMPTY_SIZE),
    "log extended": lambda folder: rewrite(folder / LOG, lambda data: data + b"x"),
    "graph deleted": lambda folder: (folder / GRAPH).unlink(),
    "graph cut": lambda folder: rewrite(folder / GRAPH, lambda data: data[:-1]),
}
SAME_SIZE = {"log overwritten": lambda folder: rewrite(folder / LOG, lambda data: bytes(len(data)))}


@pytest.mark.parametrize("mishap", MISHAPS | SAME_SIZE)
@pytest.mark.parametrize("is_log_long", [False, True])
async def test_no_batch_is_acknowledged_or_written_after_a_mishap(folder, monkeypatch, mishap, is_log_long):
    async with ag.LiveGraph(await ag.load(ARCS), path=folder) as live:
        await live.apply([ag.AddEdge(3, 4)])
        monkeypatch.setattr(archive.Archive, "log_is_long", is_log_long)
        (MISHAPS | SAME_SIZE)[mishap](folder)
        before = contents(folder)
        for _ in range(2):
            with pytest.raises(ag.CheckpointError, match=r"while in use\. Make sure"):
                await live.apply([ag.AddEdge(3, 5)])
        assert live.version == 1
        await Model([*ARCS, (3, 4, 1.0)]).assert_is(await live.snapshot())
    assert contents(folder) == before


@pytest.mark.in_process
@pytest.mark.parametrize("mishap", MISHAPS)
async def test_a_mishap_during_the_sync_is_noticed(folder, monkeypatch, mishap):
    async with ag.LiveGraph(await ag.load(ARCS), path=folder) as live:
        monkeypatch.setattr(log_file, "sync", lambda descriptor: MISHAPS[mishap](folder))
        with pytest.raises(ag.CheckpointError, match="while in use"):
            await live.apply([ag.AddEdge(3, 4)])
    assert live.version == 0


@pytest.mark.parametrize("mishap", ["lock deleted", "folder replaced"])
async def test_of_two_writers_only_the_later_acknowledges(folder, mishap):
    async with ag.LiveGraph(await ag.load(ARCS), path=folder) as first:
        await first.apply([ag.AddEdge(3, 4)])
        MISHAPS[mishap](folder)
        async with ag.LiveGraph.open(folder) as second:
            for id in 5, 6:
                with pytest.raises(ag.CheckpointError, match="deleted or replaced"):
                    await first.apply([ag.AddEdge(9, id)])
                await second.apply([ag.AddEdge(3, id)])
    async with ag.LiveGraph.open(folder) as live:
        await Model([*ARCS, *((3, id, 1.0) for id in (4, 5, 6))]).assert_is(await live.snapshot())


@pytest.mark.in_process
async def test_an_older_log_counts_until_the_graph_has_been_written_anew(folder, monkeypatch):
    async with ag.LiveGraph(await ag.load(ARCS), path=folder) as live:
        await live.apply([ag.AddEdge(3, 4)])
        with monkeypatch.context() as patches:
            patches.setattr(archive.Archive, "log_is_long", True)
            patches.setattr(archive.Archive, "replace_graph", lambda *_: None)
            await live.apply([ag.AddEdge(3, 5)])
        whole = (folder / LOG).read_bytes()
        (folder / LOG).unlink()
        with pytest.raises(ag.CheckpointError, match=LOG):
            await live.apply([])
        (folder / LOG).write_bytes(whole)
    async with ag.LiveGraph.open(folder) as live:
        os.truncate(folder / LOG, log_file.EMPTY_SIZE)
        with pytest.raises(ag.CheckpointError, match=LOG):
            await live.apply([])


@pytest.mark.in_process
@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_child_does_not_own_its_parents_folder(folder):
    program = """
import os, pathlib, sys
from asyncgraph.storage.folder import Folder, OwnershipLost

(folder := Folder(pathlib.Path(sys.argv[1]))).open()
folder.draft.touch()
if not os.fork():
    try:
        folder.publish(folder.entry("child", 0))
    except OwnershipLost:
        folder.close()
    os._exit(0)
os.wait()
folder.publish(folder.entry("parent", 0))
"""
    subprocess.run([sys.executable, "-c", program, folder], check=True)
    assert [path.name for path in folder.glob("[!.]*")] == ["parent-0000000000"]


class Meddled(ag.Vertex[int, int]):
    async def compute(self, ctx, messages):
        self.value += 1
        if (self.id, ctx.superstep) == (1, 2):
            await ctx.worker_value()


class Meddler(ag.WorkerComputer):
    def __init__(self, meddle):
        self.meddle = meddle

    def setup(self, ctx):
        return self.meddle


@pytest.mark.in_process
@pytest.mark.parametrize("mishap", FOLDER_MISHAPS)
async def test_a_job_reports_no_step_whose_checkpoint_is_not_its_own(folder, mishap):
    async def meddle():
        await asyncio.to_thread(FOLDER_MISHAPS[mishap], folder)

    job, told = ag.Job(Meddled, worker_computer=Meddler(meddle), max_supersteps=5), []

    async def follow():
        async with job.start(await ag.load(ARCS), checkpoint=ag.Checkpoint(folder, every=1)) as run:
            async for step in run:
                told.append(step.superstep)

    with pytest.raises(ag.CheckpointError, match="cannot write a checkpoint"):
        await follow()
    assert told == [0, 1]
    assert not (folder / "checkpoint-0000000003").exists()


@pytest.mark.in_process
async def test_a_job_that_has_lost_its_folder_leaves_the_draft_of_the_next_alone(folder):
    successor = Folder(folder)

    def take_over():
        (folder / LOCK).unlink()
        successor.open()
        successor.draft.mkdir()
        (successor.draft / "worker-0").write_text("the successor's")

    job = ag.Job(Meddled, worker_computer=Meddler(lambda: asyncio.to_thread(take_over)), max_supersteps=5)
    with pytest.raises(ag.CheckpointError, match="deleted or replaced"):
        await job.run(await ag.load(ARCS), checkpoint=ag.Checkpoint(folder, every=1))
    assert list(folder.glob("*draft*")) == [successor.draft]
    assert (successor.draft / "worker-0").read_text() == "the successor's"
    await asyncio.to_thread(successor.close)
