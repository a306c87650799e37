"""The benchmark runs, on the graphs that it claims, and its checks can fail."""

import asyncio
import importlib
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csgraph, csr_array

import asyncgraph as ag

SCRIPTS = Path(__file__).resolve().parents[1] / "scripts"


@pytest.fixture
def part(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return lambda name: importlib.import_module(f"benchmark.{name}")


@pytest.mark.long
def test_every_installed_library_gives_the_right_answers(part):
    command = [sys.executable, SCRIPTS / "bench.py", "--scale=6", "--repeats=1", "--mode=python", "--tasks"]
    command += part("contenders").TASKS
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    measuring = part("measuring")
    installed = [
        measuring.CONTENDERS[measuring.OURS],
        *(k for k in measuring.PEERS.values() if k.is_installed()),
    ]
    assert printed.count("  right") == sum(len(kind.tasks) for kind in installed)


def rows_of(printed):
    return [line for line in printed.rpartition("|---|\n")[2].splitlines() if line.startswith("|")]


@pytest.mark.long
def test_the_table_has_its_rows_and_its_chart(tmp_path):
    (tmp_path / "edges.txt").write_text("1 2\n2 3\n3 1\n1 3\n")
    parts = [
        "large",
        "grid",
        "road",
        "superstep",
        "small",
        "balance",
        "python",
        "start",
        "memory",
        "growth",
        "properties",
    ]
    options = ["--scale=6", "--repeats=1", "--peers", "scipy", "--edge-list=edges.txt", "--chart=chart.svg"]
    command = [sys.executable, SCRIPTS / "bench.py", *options, "--table", *parts]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path).stdout
    rows = rows_of(printed)
    assert (len(rows), sum(row.endswith((" met |", " missed |")) for row in rows)) == (38, 24)
    assert "SSSP, grid" in (tmp_path / "chart.svg").read_text()


@pytest.mark.long
def test_many_clients_get_the_right_answers():
    pytest.importorskip("psutil")
    command = [sys.executable, SCRIPTS / "bench.py", "--scale=8", "--table", "clients"]
    assert len(rows_of(subprocess.run(command, capture_output=True, text=True, check=True).stdout)) == 4


def test_an_answer_for_another_version_is_refused(part):
    pytest.importorskip("psutil")
    clients, grid = part("clients"), part("graphs").generate("grid", 8, seed=0)
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(*clients.Traffic(grid, 0).arcs_at(3), strict=True))
    answer = nx.single_source_dijkstra_path_length(graph, 100, 900)
    verdicts = [clients.are_right([clients.Sample(n, 100, answer)], grid, 0, 900) for n in (2, 3, 4)]
    assert verdicts == [False, True, False]


@pytest.mark.long
def test_every_question_gets_the_right_answer():
    command = [
        sys.executable,
        SCRIPTS / "bench.py",
        "--scale=7",
        "--repeats=1",
        "--table",
        "within",
        "questions",
    ]
    rows = rows_of(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
    assert len([row for row in rows if "NetworKit" not in row]) == 9


@pytest.mark.long
def test_every_option_gives_the_right_ranks(part):
    command = [sys.executable, SCRIPTS / "bench.py", "--scale=9", "--repeats=1", "--table", "options"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert len(rows_of(printed)) == len(part("options").VARIANTS) - 1


@pytest.mark.long
@pytest.mark.parametrize("mode", ["python", "compiled"])
def test_each_number_of_workers_gives_the_right_ranks(part, mode):
    timings = asyncio.run(part("overheads").by_workers([2, 5], mode, seed=0, repeats=1))
    assert {count: timing.is_right for count, timing in timings.items()} == {2: True, 5: True}


def test_one_wrong_run_spoils_a_timing(part):
    turns, answers = part("turns"), iter([1, 1, 0, 1, 1, 1, 1])

    async def call():
        return next(answers)

    async def accepts(answer):
        return answer == 1

    [timing] = asyncio.run(turns.in_turns({"": turns.Entry(call, accepts)}, 2, burst=3)).values()
    assert (timing.is_right, len(timing.runs)) == (False, 7)


def test_a_ring_that_stops_early_or_skips_a_vertex_is_refused(part):
    overheads, programs = part("overheads"), part("programs")

    class Skipping(programs.TokenRing):
        def compute(self, ctx, messages):
            super().compute(ctx, messages)
            self.value *= self.id != 3

    async def verdicts():
        graph, aggregators = await overheads.ring_of(7, 2), {"token": ag.aggregators.Sum()}
        skipping = ag.Job(Skipping, aggregators=aggregators, max_supersteps=20)
        jobs = programs.token_ring(20), programs.token_ring(19), skipping
        return [await overheads.has_gone_round(20, await job.run(graph)) for job in jobs]

    assert asyncio.run(verdicts()) == [True, False, False]


def test_a_note_follows_the_table(part):
    table = part("table")
    lines = table.markdown([table.Row("Slow", 4.0, "fast", 0.002, 1, note="why")]).splitlines()
    assert lines[2:] == ["| Slow | 4 s | fast | 2 ms | 0.0005 | 1 | missed |", "", "- Slow: why"]


@pytest.mark.long
def test_every_file_is_loaded_right():
    command = [sys.executable, SCRIPTS / "bench.py", "--loading", "--scale=6", "--repeats=1"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.count("  right") >= 3


@pytest.mark.long
@pytest.mark.parametrize("work", [["--loading"], ["--mode=python", "--peers"]])
def test_the_baseline_is_the_other_checkout(work, tmp_path):
    package = shutil.copytree(SCRIPTS.parent / "asyncgraph", tmp_path / "asyncgraph")
    with (package / "__init__.py").open("a") as file:
        file.write("print('the copy')\n")
    command = [
        sys.executable,
        SCRIPTS / "bench.py",
        "--scale=6",
        "--repeats=1",
        "--baseline",
        tmp_path,
        *work,
    ]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert "the copy" in lines
    assert any(line.startswith("baseline") and "  right" in line for line in lines)


@pytest.mark.long
def test_every_live_answer_is_right():
    command = [sys.executable, SCRIPTS / "bench.py", "--live", "--scale=4", "--repeats=1", "--mode=python"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    right = {line.split()[0] for line in printed.splitlines() if line.endswith("  right")}
    assert right >= {"sssp", "bfs", "wcc", "pagerank", "consume"}


@pytest.mark.long
def test_every_phase_has_a_heartbeat(part):
    command = [sys.executable, SCRIPTS / "bench.py", "--heartbeat", "--scale=6", "--repeats=1"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert [
        name for name, phase in part("phases").PHASES.items() if name not in printed and not phase.needs
    ] == []


def test_an_unknown_phase_is_refused(part):
    with pytest.raises(SystemExit, match="a token ring"):
        part("heartbeat").report_heartbeat("rmat", 4, 0, 1, 2, ["rings"])


def test_stale_answers_are_refused(part):
    updates = part("updates")
    work = updates.workload("grid", 6, seed=0, updates=100)
    matrix = csr_array((work.before.weights, work.before[:2]))
    assert not updates.is_right("sssp", work, csgraph.dijkstra(matrix, indices=work.source))
    assert updates.is_right(
        "sssp", work._replace(after=work.before), csgraph.dijkstra(matrix, indices=work.source)
    )
    assert not updates.is_right("wcc", work, np.arange(work.num_vertices))
    assert not updates.is_right("pagerank", work, np.full(work.num_vertices, 1 / work.num_vertices))


def test_the_graphs(part):
    generate = part("graphs").generate
    grid, rmat = generate("grid", 5, seed=0), generate("rmat", 10, seed=0)
    assert (grid.num_vertices, len(grid.sources)) == (4 * 8, 2 * (4 * 7 + 3 * 8))
    assert len(set(zip(rmat.sources, rmat.targets, strict=True))) == len(rmat.sources)
    assert {*rmat.sources, *rmat.targets} == set(range(rmat.num_vertices))
    assert (rmat.weights.min(), rmat.weights.max()) == (1, 255)


def test_the_small_and_the_unshuffled_graph(part):
    small, skewed = part("graphs").small_graph(seed=0), part("graphs").unshuffled_rmat(10, seed=0)
    assert (small.num_vertices, len(set(zip(*small[:2], strict=True)))) == (1000, 10_000)
    assert np.mean(skewed.sources % 2 == 0) > 0.7


def test_the_roads_have_the_shape_of_real_ones(part):
    arcs = part("graphs").generate("road", 14, seed=0)
    count, lengths = arcs.num_vertices, csr_array((arcs.weights, arcs[:2]))
    assert (np.diff(arcs.sources * count + arcs.targets) > 0).all()
    assert (lengths != lengths.T).nnz == 0
    assert 2.6 < len(arcs.sources) / count < 3.2
    assert 0 < 10 * arcs.weights.min() < arcs.weights.max()
    hops = csgraph.dijkstra(lengths, indices=arcs.busiest(), unweighted=True)
    assert 0.95 < np.isfinite(hops).mean() < 1  # There are a few islands.
    assert hops[np.isfinite(hops)].max() > count**0.5
    assert 10 < np.median(abs(arcs.sources - arcs.targets)) < count / 20
    fewer = part("graphs").generate("road", 10, seed=0)
    assert nx.is_planar(nx.Graph(np.column_stack(fewer[:2]).tolist()))


def test_wrong_answers_are_refused(part):
    arcs = part("graphs").Arcs(np.array([0, 0, 1, 3]), np.array([1, 2, 2, 2]), np.array([1.0, 5.0, 2.0, 1.0]))
    judge = part("answers").Judge(arcs)
    assert judge.accepts_distances(np.array([0, 1, 3, np.inf]))
    for wrong in [0, 1, 5, np.inf], [0, 1, 2, np.inf], [0, 1, 3, 9], [np.inf] * 4, [0, 1, 3]:
        assert not judge.accepts_distances(np.array(wrong))

    limit = np.array([1, 1.425, 1 + 0.85 * 2.925, 1])  # Each is 1 + 0.85 of what its in-edges bring.
    limit /= limit.sum()
    assert judge.accepts_ranks(limit, converged=True)
    assert not judge.accepts_ranks(limit, converged=False)
    assert not judge.accepts_ranks(limit[::-1], converged=True)
    assert not judge.accepts_ranks(limit * np.nan, converged=True)


@pytest.mark.parametrize(
    ("task", "right", "wrong"),
    [
        ("bfs", [0, 1, 2, 1, np.inf, np.inf], [0, 1, 2, 3, np.inf, np.inf]),
        ("wcc", [7, 7, 7, 7, 2, 2], [0, 0, 0, 0, 0, 0]),
        ("scc", [9, 9, 9, 1, 2, 3], [0, 0, 0, 0, 4, 5]),
        ("kcore", [2, 2, 2, 1, 1, 1], [3, 2, 2, 1, 1, 1]),
        ("triangles", [1, 1, 1, 0, 0, 0], [1, 0, 0, 0, 0, 0]),
    ],
)
def test_a_triangle_with_a_tail_and_a_pair(part, task, right, wrong):
    arcs = part("graphs").Arcs(np.array([0, 0, 1, 2, 4]), np.array([1, 3, 2, 0, 5]), np.full(5, 7.0))
    judge = part("answers").Judge(arcs)
    assert [judge.accepts(task, np.array(answer)) for answer in (wrong, right, wrong)] == [False, True, False]
