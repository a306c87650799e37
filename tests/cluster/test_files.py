"""The actors read and write files themselves, and large results stay with them."""

import gzip
import logging

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from cluster.support import random_arcs
from cluster.twins import contents
from engine.support import rows

import asyncgraph as ag
from asyncgraph.cluster.jobs import result_chunks, results
from asyncgraph.cluster.live import server
from asyncgraph.concurrency.threads import offload

ARCS = random_arcs(3000, 30_000)


def lines(arcs=ARCS, line="{},{},{}"):
    return "".join(f"{line.format(*arc)}\n" for arc in arcs)


def table(arcs=ARCS):
    return pa.table(dict(zip(["source", "target", "weight"], zip(*arcs, strict=True), strict=True)))


async def assert_as_in_process(runtime, load, data, **options):
    there, here = [await load(data, workers=3, runtime=at, **options) for at in (runtime, None)]
    assert await offload(contents, there) == await offload(contents, here)


IN_PARALLEL = {
    "a header": lambda: "from,to,weight\n" + lines(),
    "no header and CRLF": lambda: lines(line="{} {} {}\r"),
    "comments and a count": lambda: f"# Undirected graph\n# Nodes: 3000 Edges: {len(ARCS)}\n{lines()}# end",
    "names in quotes": lambda: "source,target\n" + lines(line='"v, {}",name-of-{}'),
    "floats only at the end": lambda: lines(line="{}00,{}00,25") + "1,2,0.5\n",
    "properties": lambda: "from,to,km,day,late\n" + lines(line="{},{},{},2024-02-29,") + "1,2,0.5,,x\n",
}
BY_ONE_HOST = {
    "a postcode only at the end": lambda: "from,to,zip\n" + lines(line="{},{},1{}") + "1,2,01234\n",
    "a name only at the end": lambda: lines() + "x,y,1\n",
    "another encoding at the end": lambda: (lines(line="v{},v{},{}") + "café,v1,1\n").encode("cp1252"),
    "mixed directions": lambda: (
        "Source,Target,Type\n" + lines(line="{},{},Directed") + "1,2,Undirected\n" * 9999
    ),
}


@pytest.mark.parametrize("name", [*IN_PARALLEL, *BY_ONE_HOST])
async def test_a_text_is_read_in_byte_ranges_unless_they_disagree(runtime, tmp_path, caplog, name):
    content = (IN_PARALLEL | BY_ONE_HOST)[name]()
    if name == "mixed directions":
        content = content.replace("Directed", "Undirected", 1)
    (tmp_path / "arcs.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    with caplog.at_level(logging.INFO, "asyncgraph"):
        await assert_as_in_process(runtime, ag.load, tmp_path / "arcs.txt")
    assert ("3 of 3 workers have read" if name in IN_PARALLEL else "1 of 3 workers has read") in caplog.text


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("duplicates", ["keep", "first", "sum"])
async def test_row_groups_with_parallel_edges_and_listed_vertices(
    runtime, tmp_path, caplog, directed, duplicates
):
    pq.write_table(table(random_arcs(40, 3000)), tmp_path / "arcs.parquet", row_group_size=250)
    options = {"directed": directed, "duplicates": duplicates, "vertices": {3: "three", 99: "alone"}}
    with caplog.at_level(logging.INFO, "asyncgraph"):
        await assert_as_in_process(runtime, ag.load, tmp_path / "arcs.parquet", **options)
    assert "3 of 3 workers have read" in caplog.text


async def test_a_folder_of_archives_by_a_relative_path(runtime, tmp_path, monkeypatch, caplog):
    (tmp_path / "parts").mkdir()
    for number in range(12):
        (tmp_path / "parts" / f"{number}.csv.gz").write_bytes(gzip.compress(lines(ARCS[number::12]).encode()))
    monkeypatch.chdir(tmp_path)
    with caplog.at_level(logging.INFO, "asyncgraph"):
        await assert_as_in_process(runtime, ag.load, "parts")
    assert "3 of 3 workers have read" in caplog.text


@pytest.mark.parametrize("columns", [None, (":END_ID", ":START_ID")])
async def test_a_header_in_a_file_of_its_own(runtime, tmp_path, columns):
    (tmp_path / "0.csv").write_text(f":START_ID,weight:int,:END_ID\n# {'.' * 3000}\n")
    for name in "1.csv", "2.csv":
        (tmp_path / name).write_text(lines(ARCS[:200], "{0},7,{1}"))
    await assert_as_in_process(runtime, ag.load, tmp_path, columns=columns)


async def test_id_spaces_are_compared_across_workers(runtime, tmp_path):
    for name, row in ("a.csv", "1,2"), ("b.csv", "2,3"):
        (tmp_path / name).write_text(f":START_ID(P),:END_ID(F)\n{row}\n")
    with pytest.raises(ag.InputError, match="2 stands for a P and for a F"):
        await ag.load(tmp_path, workers=2, runtime=runtime)


async def test_notes_reach_the_logger_of_the_driver(runtime, tmp_path, caplog):
    (tmp_path / "arcs.csv").write_text("source,target,weight\n" + lines(line="@{},@{},{}") + "@1,@2,\n")
    graph = await ag.load(tmp_path / "arcs.csv", workers=3, runtime=runtime)
    assert caplog.text.count("no value in column 'weight'") == 1
    await ag.load([(1, 2), (2, 3, 5)], workers=2, runtime=runtime)
    assert caplog.text.count("no value in column 2") == 1
    for parts in False, True:
        await graph.save(tmp_path / f"{parts}.csv", parts=parts)
        await graph.save(tmp_path / f"{parts}.csv", parts=parts, raw_text=True)
    assert caplog.text.count("60,002 cells got an apostrophe") == caplog.text.count("apostrophe") == 2


async def test_a_column_that_pandas_keeps_as_a_range(runtime, tmp_path):
    frame = pd.DataFrame({"target": range(5, 905), "weight": 2.0}).rename_axis("source")
    frame.to_parquet(tmp_path / "arcs.parquet", row_group_size=100)
    await assert_as_in_process(runtime, ag.load, tmp_path / "arcs.parquet")


async def test_points_are_numbered_through_all_splits(runtime, tmp_path, caplog):
    (tmp_path / "points.csv").write_text("x,y,z\n" + lines())
    with caplog.at_level(logging.INFO, "asyncgraph"):
        await assert_as_in_process(runtime, ag.load_points, tmp_path / "points.csv")
    assert "3 of 3 workers have read" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        lambda: lines() + "1,2,heavy\n",
        lambda: lines(ARCS[:20_000]) + "1,NA,1\n" + lines(ARCS[20_000:]),
        lambda: f"# Nodes: 3000 Edges: {len(ARCS) + 1}\n" + lines(),
        lambda: f"3000 {2 * len(ARCS)}\n" + 2 * lines(line="{} {}"),
    ],
)
async def test_a_fault_is_reported_as_in_process(runtime, tmp_path, content):
    (tmp_path / "arcs.txt").write_text(content())
    errors = []
    for at in runtime, None:
        with pytest.raises(ag.InputError) as caught:
            await ag.load(tmp_path / "arcs.txt", workers=3, runtime=at)
        errors.append(vars(caught.value))
    assert errors[0] == errors[1]


async def test_each_worker_writes_its_own_part(runtime, tmp_path):
    graph = await ag.load(ARCS, workers=3, runtime=runtime)
    result = await ag.algorithms.pagerank(iterations=2).run(graph)
    await result.save(tmp_path / "ranks.parquet", parts=True)
    for worker, file in enumerate(sorted((tmp_path / "ranks.parquet").iterdir())):
        assert rows(pq.read_table(file)) == [item for item in result.values.items() if item[0] % 3 == worker]
    assert worker == 2


class Doubles(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        self.value = 2 * self.id
        ctx.write(self.id, output="seen")
        self.vote_to_halt()


async def test_declared_outputs_that_stay_on_the_hosts(cluster):
    count = result_chunks.SENT_AT_ONCE // 16 + 1
    async with ag.RayRuntime() as runtime:
        graph = await ag.load([], vertices=pa.table({"id": range(count)}), workers=2, runtime=runtime)
        job = ag.Job(Doubles, outputs={"seen": ["id"], "unused": ["a", "b"]})
        outputs = (await job.run(graph, mode="python")).outputs
        assert isinstance(outputs, results.RemoteOutputs)
        seen, unused = await offload(lambda: list(outputs.values()))
        assert np.array_equal(seen["id"], np.arange(count))
        assert unused.to_pydict() == {"a": [], "b": []}
        with pytest.raises(KeyError, match="declare it"):
            outputs["other"]


async def test_a_large_result_comes_only_when_it_is_read(cluster, tmp_path):
    count = result_chunks.SENT_AT_ONCE // 16 + 1
    async with ag.RayRuntime() as runtime:
        graph = await ag.load([], vertices=pa.table({"id": range(count)}), workers=2, runtime=runtime)
        small = await ag.Job(Doubles).run(await ag.load([(1, 2)], workers=2, runtime=runtime))
        unread, fetched, result = [await ag.Job(Doubles).run(graph, mode="python") for _ in range(3)]
        await result.save(tmp_path / "values.parquet")
        values = result.values

        def look():
            assert (len(values), values[7], -1 in values, "7" in values) == (count, 14, False, False)
            assert repr(values).startswith("{0: 0, 1: 2, ")
            assert values._fetched is None
            assert [values[id] for id in range(results.LOOK_UPS)] == list(range(0, 2 * results.LOOK_UPS, 2))
            assert values._fetched is not None
            assert np.array_equal(result.outputs["seen"]["c0"], np.arange(count))

        await offload(look)
        assert await fetched.to_arrow() == pq.read_table(tmp_path / "values.parquet")
    assert (fetched.values[9], small.values[2], len(small.outputs["seen"])) == (18, 4, 2)
    with pytest.raises(ag.ClusterError, match="the runtime has been closed"):
        await unread.to_arrow()


async def test_a_large_watch_sends_only_its_changes(runtime):
    count = server.SENT_WITH_EACH_VERSION + 1
    graph = await ag.load([(0, id, 5.0) for id in range(1, count)], workers=2, runtime=runtime)
    async with ag.LiveGraph(graph) as live:
        distances = await live.watch(ag.algorithms.sssp(0))
        before = distances.values
        async with distances.changes() as changes:
            await live.apply([ag.AddEdge(0, 7, 1.0), ag.RemoveVertex(9), ag.AddEdge(7, -1, 1.0)])
            assert await anext(changes) == ag.Change(1, {7: 1.0, -1: 2.0}, frozenset({9}))
        assert distances.values._fetched is None
        assert await offload(lambda: (before[7], distances.values[7])) == (5.0, 1.0)


async def test_a_stored_live_graph_opens_on_the_cluster(runtime, tmp_path):
    async with ag.LiveGraph(await ag.load([(0, 1)], workers=2), path=tmp_path) as live:
        await live.apply([ag.AddEdge(1, 2)])
    async with ag.LiveGraph.open(tmp_path, runtime=runtime) as live:
        assert await live.apply([ag.AddEdge(2, 3)]) == 2
        assert (snapshot := await live.snapshot())._data.runtime is runtime
    assert dict((await ag.algorithms.bfs(0).run(snapshot)).values) == {0: 0, 1: 1, 2: 2, 3: 3}
