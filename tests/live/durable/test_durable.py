"""A live graph with a `path` comes back as it was acknowledged."""

import asyncio
import contextlib
import dataclasses
import errno
import os
import random
import sys
import types

import numpy as np
import pytest
from live.model import Model

import asyncgraph as ag
from asyncgraph.columns import codec
from asyncgraph.live.durable import archive, log_file
from asyncgraph.storage import syncing
from asyncgraph.storage.records import HEADER_SIZE

ARCS = [(1, 2, 0.5), (2, 3, 1.5)]
LOG = "log-0000000000"


@dataclasses.dataclass
class Town:
    name: str
    where: tuple


async def assert_holds(folder, model, version, **options):
    async with ag.LiveGraph.open(folder, **options) as live:
        assert live.version == version
        await model.assert_is(graph := await live.snapshot())
    return graph


def stored(folder):
    return sorted(path.name for path in folder.glob("[!.]*"))


@pytest.fixture
async def ends(tmp_path):
    """Stores three batches, and gives the size of the log before and after each."""
    async with ag.LiveGraph(await ag.load(ARCS, workers=2), path=tmp_path) as live:
        sizes = [(tmp_path / LOG).stat().st_size]
        for id in 4, 5, 6:
            await live.apply([ag.AddEdge(3, id)])
            sizes.append((tmp_path / LOG).stat().st_size)
    return sizes


def after(batches):
    return Model([*ARCS, *((3, id, 1.0) for id in range(4, 4 + batches))]), batches


@pytest.mark.parametrize("name", [int, "v{}".format], ids=["integers", "strings"])
@pytest.mark.parametrize("fewest_bytes", [archive.FEWEST_BYTES, 300])
async def test_random_updates_over_several_reopenings(tmp_path, monkeypatch, name, fewest_bytes):
    monkeypatch.setattr(archive, "FEWEST_BYTES", fewest_bytes)
    chance, model, ids = random.Random(0), Model(), [name(number) for number in range(12)]
    for life in range(6):
        async with ag.LiveGraph.open(tmp_path, default=await ag.load([]), workers=1 + life % 3) as live:
            assert live.version == 8 * life
            await model.assert_is(await live.snapshot())
            labels = await live.watch(ag.algorithms.wcc())
            for _ in range(8):
                model.apply(naming := [ag.AddVertex(chance.choice(ids), Town("x", (life, 0.5)))])
                await live.apply(naming + model.random_batch(chance, ids, chance.randrange(6)))
            assert dict(labels.values) == model.labels()
    await assert_holds(tmp_path, model, 48)


@pytest.mark.in_process
async def test_a_long_log_is_folded_into_the_graph(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "FEWEST_BYTES", 300)
    async with ag.LiveGraph(await ag.load(ARCS), path=tmp_path) as live:
        while stored(tmp_path)[0] == "graph-0000000000":
            await live.apply([ag.RemoveEdge(8, 9)] * 5)
    await assert_holds(tmp_path, Model(ARCS), live.version)
    assert stored(tmp_path)[1] == stored(tmp_path)[0].replace("graph", "log")


@pytest.mark.in_process
async def test_values_and_the_type_of_ids_come_back(tmp_path, monkeypatch):
    points = await ag.load_points(np.eye(3), workers=2)
    async with ag.LiveGraph(points, path=tmp_path / "points") as live:
        await live.apply([ag.AddEdge(1, 2, {"lanes": (2, 2**70)})])
    async with ag.LiveGraph.open(tmp_path / "points") as live:
        graph = await (await live.snapshot()).to_networkx()
    assert [point.tolist() for _, point in graph.nodes(data="value")] == np.eye(3).tolist()
    assert graph[1][2]["weight"] == {"lanes": (2, 2**70)}

    monkeypatch.setattr(archive, "FEWEST_BYTES", 0)
    async with ag.LiveGraph(await ag.load([]), path=tmp_path / "emptied") as live:
        await live.apply([ag.AddVertex("a"), ag.RemoveVertex("a")])
        while stored(tmp_path / "emptied")[0] == "graph-0000000000":
            await live.apply([])
    async with ag.LiveGraph.open(tmp_path / "emptied") as live:
        with pytest.raises(ag.UpdateError, match="are strings"):
            await live.apply([ag.AddVertex(1)])


async def test_a_refused_batch_is_not_stored(tmp_path):
    async with ag.LiveGraph(await ag.load(ARCS), path=tmp_path) as live:
        await live.watch(ag.algorithms.sssp(1))
        with pytest.raises(ag.UpdateError):
            await live.apply([ag.AddVertex(9), ag.AddEdge(3, 1, -9.0)])
    await assert_holds(tmp_path, *after(0))


@pytest.mark.in_process
async def test_apply_returns_only_after_the_sync(tmp_path, monkeypatch):
    async with ag.LiveGraph(await ag.load(ARCS), path=tmp_path) as live:
        synced = []
        monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file).st_size, live.version)))
        await live.apply([ag.AddEdge(3, 4)])
        assert synced == [((tmp_path / LOG).stat().st_size, 0)]


@pytest.mark.in_process
async def test_a_cancelled_apply_is_stored_just_if_it_is_applied(tmp_path):
    async with ag.LiveGraph(await ag.load(ARCS), path=tmp_path) as live:
        # On a busy machine, a thread may need many more iterations of the loop to get to the commit.
        for yields in [*range(40), *(2**power for power in range(6, 20))]:
            if yields > 40 and live.version:
                break
            applying = asyncio.create_task(live.apply([ag.AddEdge(3, 4 + live.version)]))
            for _ in range(yields):
                await asyncio.sleep(0)
            applying.cancel()
            await asyncio.wait([applying])
    assert 0 < live.version < 40
    await assert_holds(tmp_path, *after(live.version))


@pytest.mark.in_process
async def test_a_full_disk_refuses_the_batch_and_no_more(tmp_path, monkeypatch, ends):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    async with ag.LiveGraph.open(tmp_path) as live:
        hops = await live.watch(ag.algorithms.bfs(1))
        with monkeypatch.context() as patches:
            patches.setattr(os, "fsync", fail)
            with pytest.raises(ag.CheckpointError, match=r"No space left.*has not been applied"):
                await live.apply([ag.RemoveVertex(2)] * 9)
        assert (tmp_path / LOG).stat().st_size == ends[-1]
        await live.apply([ag.AddEdge(3, 7)])
        assert hops.values[7] == 3
    await assert_holds(tmp_path, *after(4))


async def test_a_torn_last_record_is_dropped(tmp_path, ends, caplog):
    whole = (tmp_path / LOG).read_bytes()
    for cut in range(ends[2] + 1, ends[3], 3):
        for rest in b"", b"\xff" * (ends[3] - cut), bytes(ends[3] - cut):
            if (torn := whole[:cut] + rest) != whole:
                (tmp_path / LOG).write_bytes(torn)
                await assert_holds(tmp_path, *after(2))
    assert "dropping the torn record after version 2" in caplog.text
    async with ag.LiveGraph.open(tmp_path) as live:
        await live.apply([ag.AddEdge(3, 6)])
    assert (tmp_path / LOG).read_bytes() == whole


@pytest.mark.parametrize("name", ["graph-0000000000", LOG])
async def test_damage_elsewhere_is_an_error_that_changes_nothing(tmp_path, ends, name):
    whole = (path := tmp_path / name).read_bytes()
    stop = ends[2] if name == LOG else len(whole)
    versions = [whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :] for at in range(0, stop, stop // 40)]
    versions += [b"", whole[: ends[0]] + whole[ends[1] :] if name == LOG else whole[: -HEADER_SIZE - 1]]
    for damaged in versions:
        path.write_bytes(damaged)
        with pytest.raises(ag.CheckpointError, match=name):
            await assert_holds(tmp_path, *after(3))
        assert path.read_bytes() == damaged
    path.unlink()
    with pytest.raises(ag.CheckpointError, match="is missing"):
        await assert_holds(tmp_path, *after(3), default=await ag.load([]))


async def test_a_stored_graph_is_never_overwritten_or_shared(tmp_path, ends):
    with pytest.raises(ag.CheckpointError, match="holds a live graph already"):
        await ag.LiveGraph(await ag.load([]), path=tmp_path).__aenter__()
    async with ag.LiveGraph.open(tmp_path):
        with pytest.raises(ag.CheckpointError, match="is in use"):
            await assert_holds(tmp_path, *after(3))
    await assert_holds(tmp_path, *after(3), default=await ag.load([]))
    with pytest.raises(ag.CheckpointError, match="there is no live graph"):
        await assert_holds(tmp_path / "typo", *after(0))
    assert not (tmp_path / "typo").exists()


async def test_the_folder_stays_put_when_the_host_moves(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)
    async with ag.LiveGraph(await ag.load(ARCS), path="stored") as live:
        monkeypatch.chdir("elsewhere")
        await live.apply([ag.AddEdge(3, 4)])
    await assert_holds(tmp_path / "stored", *after(1))


async def test_a_partitioner_must_be_given_again(tmp_path, caplog):
    class AllOnOne(ag.Partitioner):
        def partition(self, id, workers):
            return 1

    async with ag.LiveGraph(await ag.load(ARCS, workers=2, partitioner=AllOnOne()), path=tmp_path):
        pass
    assert (await assert_holds(tmp_path, *after(0), partitioner=AllOnOne())).worker_of(2) == 1
    assert not caplog.text
    assert (await assert_holds(tmp_path, *after(0))).worker_of(2) == 0
    assert "AllOnOne" in caplog.text


async def test_a_class_that_is_gone_or_changed_is_named(tmp_path, monkeypatch):
    async with ag.LiveGraph(await ag.load(ARCS), path=tmp_path) as live:
        await live.apply([ag.AddVertex(1, Town("Oslo", ()))])
    monkeypatch.setattr(sys.modules[__name__], "Town", dataclasses.make_dataclass("Town", ["where", "title"]))
    with pytest.raises(
        ag.CheckpointError, match=r"Town .* fields \(name, where\), and it now has \(where, title\)"
    ):
        await ag.LiveGraph.open(tmp_path).__aenter__()
    monkeypatch.delattr(sys.modules[__name__], "Town")
    monkeypatch.setattr(codec, "class_named", lambda name: None)
    with pytest.raises(ag.CheckpointError, match=r"Town, which is not known here\. Import"):
        await ag.LiveGraph.open(tmp_path).__aenter__()


@pytest.mark.parametrize("batches", range(3))
async def test_a_log_that_has_lost_whole_records_is_reported_once(tmp_path, ends, caplog, batches):
    os.truncate(tmp_path / LOG, ends[batches])
    await assert_holds(tmp_path, *after(batches))
    assert f"opens at version {batches}, but version 3 was acknowledged" in caplog.text
    caplog.clear()
    await assert_holds(tmp_path, *after(batches))
    assert not caplog.text


async def test_a_graph_whose_files_are_all_gone_is_reported_though_there_is_a_default(tmp_path, ends, caplog):
    for name in stored(tmp_path):
        (tmp_path / name).unlink()
    await assert_holds(tmp_path, *after(0), default=await ag.load(ARCS))
    assert "opens at version 0, but version 3 was acknowledged" in caplog.text


@pytest.mark.parametrize("content", [None, b"", b"\xff" * 40])
async def test_a_graph_opens_without_its_note_of_the_last_version(tmp_path, ends, caplog, content):
    note = tmp_path / ".asyncgraph-acknowledged"
    note.unlink() if content is None else note.write_bytes(content)
    await assert_holds(tmp_path, *after(3))
    assert not caplog.text
    os.truncate(tmp_path / LOG, ends[2])
    await assert_holds(tmp_path, *after(2))
    assert "version 3 was acknowledged" in caplog.text


@pytest.mark.in_process
async def test_a_failed_batch_that_cannot_be_cut_off_is_not_said_to_be_gone(tmp_path, monkeypatch, ends):
    def fail(*_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    def fail_for_good(descriptor):
        patches.setattr(log_file, "_open_existing", fail)
        fail()

    async with ag.LiveGraph.open(tmp_path) as live:
        with monkeypatch.context() as patches:
            patches.setattr(log_file, "sync", fail_for_good)
            with pytest.raises(ag.CheckpointError, match="The log may still hold it"):
                await live.apply([ag.RemoveVertex(2)] * 9)
        await live.apply([ag.AddEdge(3, 7)])
    await assert_holds(tmp_path, *after(4))


@pytest.mark.in_process
async def test_what_opening_shows_is_on_the_disk(tmp_path, monkeypatch, ends):
    """The last writer may have been killed between a write and its sync."""
    synced = []
    monkeypatch.setattr(log_file, "sync", lambda file: synced.append(os.fstat(file).st_size))
    await assert_holds(tmp_path, *after(3))
    assert synced == [ends[-1]]


@pytest.mark.in_process
@pytest.mark.parametrize("failure", [None, errno.ENOTSUP, errno.EIO])
async def test_the_drives_cache_is_emptied_where_fsync_does_not(tmp_path, monkeypatch, failure):
    """As on macOS. A file system that lacks the call gets `fsync`, but a failure of the drive is an error."""
    fully, plainly = [], []

    def control(descriptor, command):
        assert command == 51
        if failure:
            raise OSError(failure, os.strerror(failure))
        fully.append(os.fstat(descriptor).st_ino)

    async def store():
        async with ag.LiveGraph(await ag.load(ARCS), path=tmp_path) as live:
            await live.apply([ag.AddEdge(3, 4)])

    monkeypatch.setattr(syncing, "fcntl", types.SimpleNamespace(F_FULLFSYNC=51, fcntl=control))
    monkeypatch.setattr(os, "fsync", lambda descriptor: plainly.append(os.fstat(descriptor).st_ino))
    with pytest.raises(ag.CheckpointError) if failure == errno.EIO else contextlib.nullcontext():
        await store()
    if failure == errno.EIO:
        assert fully == plainly == []
        return
    log, graph, folder = ((tmp_path / name).stat().st_ino for name in (LOG, "graph-0000000000", "."))
    expected = [log, folder, graph, folder, log]
    assert (fully, plainly) == (([], expected) if failure else (expected, []))


class Slow(ag.Vertex):
    async def compute(self, ctx, messages):
        if self.id == 4:
            await ctx.params.stall()
        self.vote_to_halt()


@pytest.mark.in_process
@pytest.mark.parametrize("expires_in", ["a watched job", "the sync"])
async def test_after_a_timeout_the_version_shows_whether_the_batch_is_in(tmp_path, monkeypatch, expires_in):
    loop = asyncio.get_running_loop()

    async def stall():
        if expires_in == "a watched job":
            timeout.reschedule(0)
            await asyncio.Event().wait()

    async def expire():
        timeout.reschedule(0)
        while not timeout.expired():
            await asyncio.sleep(0)

    async with ag.LiveGraph(await ag.load(ARCS), path=tmp_path) as live:
        watch = await live.watch(ag.Job(Slow, params={"stall": stall}))
        with monkeypatch.context() as patches:
            patches.setattr(os, "fsync", lambda _: asyncio.run_coroutine_threadsafe(expire(), loop).result())
            with pytest.raises(TimeoutError):
                async with asyncio.timeout(None) as timeout:
                    await live.apply([ag.AddEdge(3, 4)])
        model, version = after(int(expires_in == "the sync"))
        assert (live.version, watch.version, set(watch.values)) == (version, version, set(model.vertices))
        await model.assert_is(await live.snapshot())
    await assert_holds(tmp_path, model, version)
