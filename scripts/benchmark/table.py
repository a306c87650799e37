"""Every figure that has a target. Sizes are those of the documentation at scale 20, and shrink with it.

Modules that import asyncgraph are imported late, to keep it out of the peers' memory.
"""

import asyncio
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmark import costs
from benchmark.contenders import Settings
from benchmark.graphs import SMALL_ARCS, SMALL_VERTICES, generate, scaled
from benchmark.measuring import OURS, PEERS, Race, in_new_process, measure
from benchmark.report import report

CLIFF = 1.5
"""An option that makes a job take this many times as long has its `mode_reason` printed."""


class Setup(NamedTuple):
    scale: int
    seed: int
    repeats: int
    workers: int
    peers: Sequence[str]
    edge_list: Path | None
    """For the command line."""

    def race(
        self, names: Sequence[str], tasks: Sequence[str], kind: str, scale: int, mode: str = "compiled"
    ) -> Race:
        settings = Settings(self.workers, "python" if mode == "python" else "compiled")
        race = measure([OURS, *names], tasks, settings, kind, max(scale, 4), self.seed, self.repeats)
        print(race.description, report(race.records), "", sep="\n", flush=True)
        return race


class Row(NamedTuple):
    work: str
    ours: float
    rival: str
    theirs: float
    target: float | None
    """The least ratio that meets it."""
    is_right: bool = True
    unit: str = "s"
    note: str = ""

    @property
    def ratio(self) -> float:
        """Above 1, ours is the smaller."""
        return self.theirs / self.ours

    @property
    def verdict(self) -> str:
        if not self.is_right:
            return "WRONG"
        return "" if self.target is None else "met" if self.ratio >= self.target else "missed"


def _row(work: str, race: Race, task: str, target: float | None, ours: str = OURS, rival: str = "") -> Row:
    """By default against the fastest peer."""
    records = {name: record for name, record in race.records.items() if task in record.seconds}
    rival = rival or min(PEERS.keys() & records, key=lambda name: records[name].median(task))
    is_right = not any(task in record.wrong for record in records.values())
    return Row(work, records[ours].median(task), rival, records[rival].median(task), target, is_right)


def _large(setup: Setup) -> Iterator[Row]:
    names, graph = (
        ["textbook", "no-priority", "string-ids", "numba-loop", *setup.peers],
        f"R-MAT {setup.scale}",
    )
    race = setup.race(names, ["pagerank", "sssp", "wcc", "bfs"], "rmat", setup.scale)
    yield _row(f"PageRank, {graph}", race, "pagerank", 1.5, "textbook")
    yield _row(f"PageRank, {graph}, beside a bare loop", race, "pagerank", 1 / 1.3, "textbook", "numba-loop")
    yield _row(f"Built-in PageRank, {graph}", race, "pagerank", None)
    yield _row(f"SSSP, {graph}", race, "sssp", 3)
    yield _row(f"Textbook SSSP, {graph}", race, "sssp", None, "textbook")
    yield _row(f"Textbook SSSP without `priority`, {graph}", race, "sssp", None, "no-priority")
    yield _row(f"WCC, {graph}", race, "wcc", 1)
    yield _row(f"BFS, {graph}", race, "bfs", 0.7)
    for name, task in ("PageRank", "pagerank"), ("SSSP", "sssp"):
        yield _row(f"{name} on string ids", race, task, 1 / 1.1, "string-ids", OURS)._replace(
            rival="integer ids"
        )


def _medium(setup: Setup) -> Iterator[Row]:
    tasks = {"triangles": ("Triangles", 1.5), "kcore": ("K-core", 0.5), "scc": ("SCC", 0.7)}
    race = setup.race(setup.peers, list(tasks), "rmat", setup.scale - 2)
    for task, (name, target) in tasks.items():
        yield _row(f"{name}, R-MAT {setup.scale - 2}", race, task, target)


def _grid(setup: Setup) -> Iterator[Row]:
    race = setup.race(["textbook", *setup.peers], ["sssp", "bfs"], "grid", setup.scale)
    yield _row("Textbook SSSP, grid", race, "sssp", 1, "textbook")
    yield _row("SSSP, grid", race, "sssp", None)
    yield _row("BFS, grid", race, "bfs", 0.25)


def _road(setup: Setup) -> Iterator[Row]:
    race = setup.race(["textbook", *setup.peers], ["sssp", "bfs", "wcc"], "road", setup.scale)
    yield _row("Textbook SSSP, roads", race, "sssp", None, "textbook")
    for task in "sssp", "bfs", "wcc":
        yield _row(f"{task.upper()}, roads", race, task, None)


def _python(setup: Setup) -> Iterator[Row]:
    names = ["textbook", "no-priority", "python-loop"]
    race = setup.race(names, ["sssp", "pagerank"], "rmat", setup.scale - 4, "python")
    yield _row("Python mode, `send` (SSSP)", race, "sssp", 1 / 1.5, "no-priority", "python-loop")
    yield _row("Python mode, SSSP with `priority`", race, "sssp", None, "textbook", "python-loop")
    yield _row("Python mode, `send_to_neighbors` (PageRank)", race, "pagerank", 5, "textbook", "python-loop")


def _kmeans(setup: Setup) -> Iterator[Row]:
    ours, theirs, is_right = costs.kmeans_iteration(
        scaled(1_000_000, setup.scale), setup.repeats, setup.workers
    )
    yield Row("K-means, an iteration", ours, "scikit-learn", theirs, 1 / 2, is_right)


def _superstep(setup: Setup) -> Iterator[Row]:
    from benchmark.overheads import lone_supersteps

    length, many = scaled(1_000_000, setup.scale), scaled(10_000_000, setup.scale)
    each = asyncio.run(lone_supersteps(length, many, setup.repeats, setup.workers))
    work = f"A superstep with one active vertex and an aggregator, in a job of {length:,}"
    yield Row(work, each.whole_job, "the target", 1e-6, 1, each.is_right)
    work, rival = f"The same on {many:,} vertices, without the set-up", f"on {SMALL_VERTICES:,}"
    yield Row(work, each.among_many, rival, each.among_few, 1 / 1.1, each.is_right)


def _small(setup: Setup) -> Iterator[Row]:
    from benchmark.overheads import small_job

    ours, scipy = asyncio.run(small_job(setup.seed, setup.repeats, setup.workers))
    work = f"A whole PageRank job on {SMALL_VERTICES:,} vertices"
    yield Row(work, ours.seconds, "SciPy's loop", scipy.seconds, 1, ours.is_right and scipy.is_right)


def _workers(setup: Setup) -> Iterator[Row]:
    from benchmark.overheads import by_workers

    for mode, name in ("compiled", "compiled"), ("python", "Python mode"):
        timings = asyncio.run(by_workers([2, 16, 64], mode, setup.seed, setup.repeats))
        is_right = all(timing.is_right for timing in timings.values())
        work, seconds = f"PageRank on {SMALL_ARCS:,} arcs with 64 workers, {name}", timings[64].seconds
        yield Row(work, seconds, "2 workers", timings[2].seconds, 1 / 3, is_right)
        # More than 4 times as long would show a cost that grows faster than the number of workers.
        yield Row(f"{work}, beside 16", seconds, "16 workers", timings[16].seconds, 1 / 4, is_right)


def _options(setup: Setup) -> Iterator[Row]:
    from benchmark.options import DEFAULT, by_option

    arcs = generate("rmat", scale := max(setup.scale - 2, 4), setup.seed)
    timings = asyncio.run(by_option(arcs, setup.repeats, setup.workers))
    default = timings.pop(DEFAULT)
    for name, timing in timings.items():
        is_right, is_slow = timing.is_right and default.is_right, timing.seconds > CLIFF * default.seconds
        row = Row(
            f"PageRank, R-MAT {scale}, with {name}", timing.seconds, DEFAULT, default.seconds, None, is_right
        )
        yield row._replace(note=f"`mode_reason` is: {timing.mode_reason}") if is_slow else row


def _balance(setup: Setup) -> Iterator[Row]:
    from benchmark.balance import default_and_balanced

    default, balanced = asyncio.run(
        default_and_balanced(setup.scale, setup.seed, setup.repeats, setup.workers)
    )
    how, rival = f"`BalancedPartitioner`, unshuffled R-MAT {setup.scale}", "the default partitioner"
    work = f"The busiest worker's share over the mean, {how}"
    yield Row(work, balanced.imbalance, rival, default.imbalance, None, unit="x")
    for work, ours in balanced.timings.items():
        theirs = default.timings[work]
        yield Row(
            f"{work}, {how}", ours.seconds, rival, theirs.seconds, None, ours.is_right and theirs.is_right
        )


def _properties(setup: Setup) -> Iterator[Row]:
    from benchmark import properties

    arcs, graph = generate("rmat", setup.scale, setup.seed), f"R-MAT {setup.scale}"
    timings = asyncio.run(properties.timings(arcs, setup.repeats, setup.workers))
    for work, ours, rival, target in (
        (f"Textbook SSSP by `weight=`, {graph}", "`weight=`", "`edge.value`", 1 / 1.1),
        (f'Textbook SSSP by `edge["minutes"]`, {graph}', '`edge["minutes"]`', "`edge.value`", 1 / 1.1),
        (f"`select` of half the edges, {graph}", "select", "filter and load", 3),
    ):
        is_right = timings[ours].is_right and timings[rival].is_right
        yield Row(work, timings[ours].seconds, rival, timings[rival].seconds, target, is_right)
    held, in_arrow = properties.bytes_of_properties(arcs, setup.workers)
    yield Row("Memory of three properties, for each arc", held, "Arrow", in_arrow, 1, unit="B")


def _within(setup: Setup) -> Iterator[Row]:
    from benchmark import questions

    grids = [generate("grid", max(setup.scale + more, 6), setup.seed) for more in (-7, -2, 2)]
    times, beside = asyncio.run(questions.within(grids, setup.seed, setup.repeats, setup.workers))
    work = f"`within` a distance, {questions.NEARBY} of {grids[-1].num_vertices:,} vertices"
    for grid, seconds, target in (grids[0], times[0], 1 / 1.5), (grids[1], times[1], None):
        yield Row(work, beside.ours, f"of {grid.num_vertices:,}", seconds, target, beside.is_right)
    yield Row(work, beside.ours, "SciPy", beside.theirs, 10, beside.is_right)


def _questions(setup: Setup) -> Iterator[Row]:
    from benchmark import questions

    def row(work: str, rival: str, compared: questions.Compared, target: float) -> Row:
        return Row(work, compared.ours, rival, compared.theirs, target, compared.is_right)

    for kind, name, pairs in ("grid", "grid", 20), ("rmat", f"R-MAT {setup.scale}", 100):
        arcs, runs = generate(kind, setup.scale, setup.seed), (setup.seed, setup.repeats)
        graph, digraph = asyncio.run(questions.prepared(arcs, setup.workers)), questions.networkx_of(arcs)
        for peer, compared in asyncio.run(questions.route(graph, arcs, digraph, pairs, *runs)).items():
            yield row(f"`route`, {name}", peer, compared, 10 if peer == "NetworkX" else 1)
    compared, found = asyncio.run(questions.related(graph, arcs, *runs))
    related = row(f"`related`, {name}", "a whole PageRank", compared, 20)
    yield related._replace(is_right=found >= 9, note=f"it finds {found:.1f} of the top {questions.TOP}")
    for wanted, target in (100, 1), (10_000, 10):
        compared, touched = asyncio.run(questions.two_hops(graph, arcs, digraph, wanted, setup.repeats))
        yield row(f"A seeded job of 2 hops that touches {touched:,}", "NetworkX", compared, target)
    yield row("`neighbors`", "NetworkX", asyncio.run(questions.neighbors(graph, digraph, *runs)), 1 / 10)


def _start(setup: Setup) -> Iterator[Row]:
    first, second, is_right = costs.first_and_second_process(setup.repeats)
    yield Row("Ready to run, in a second process", second, "the first", first, 5, is_right)
    if setup.edge_list:
        ours, theirs, is_right = costs.whole_command(setup.edge_list, setup.repeats)
        yield Row(
            f"`asyncgraph pagerank {setup.edge_list.name}`", ours, "a NetworkX script", theirs, 1, is_right
        )


def _memory(setup: Setup) -> Iterator[Row]:
    held = costs.bytes_an_arc(setup.scale, setup.seed, setup.workers, precise_too=True)
    yield Row("Memory at rest, with in-edges", held.at_rest, "the target", 18, 1, unit="B")
    yield Row("The same with the pull's index", held.after_pulling, "the target", 26, 1, unit="B")
    yield Row(
        "At rest, with weights that need 64 bits", held.precise, "32 bits", held.at_rest, None, unit="B"
    )


def _clients(setup: Setup) -> Iterator[Row]:
    from benchmark.clients import CLIENTS, UPDATES_A_SECOND, memory_of_calls, under_load

    common = setup.scale, setup.seed, setup.workers
    load = in_new_process(under_load, *common, scaled(600_000, setup.scale))  # Enough for a compaction.
    work = f"The 99th percentile of `within`, for {CLIENTS} clients beside updates and PageRank"
    note = (
        f"{load.calls_a_second:,.0f} calls and {load.updates_a_second:,.0f} updates a second, and "
        f"{load.rankings} PageRanks in all. The median call takes {_amount(load.middle, 's')}, "
        f"and the slowest {_amount(load.worst, 's')}"
    )
    # With fewer updates than were asked for, the figure is for an easier load, and meets no target.
    target = 1 / 20 if load.updates_a_second > 0.98 * UPDATES_A_SECOND else math.inf
    yield Row(work, load.slow, "an idle call", load.idle, target, load.is_right, note=note)
    work = "The same, from when each call was due"
    yield Row(work, load.slow_since_due, "an idle call", load.idle, None, load.is_right)
    work = "Memory at the end of that load"
    yield Row(work, load.late_bytes / 1e6, "after a tenth", load.early_bytes / 1e6, None, unit="MB")
    early, late = in_new_process(memory_of_calls, *common, calls := scaled(1_000_000, setup.scale))
    yield Row(f"Memory after {calls:,} calls", late / 1e6, "after a tenth", early / 1e6, 1 / 1.05, unit="MB")


def _growth(setup: Setup) -> Iterator[Row]:
    held, growth, is_right = [], {OURS: 1.0, "scipy-threads": 1.0}, True
    settings = Settings(setup.workers, "compiled")
    for scale, power in (setup.scale, -1), (setup.scale + 3, 1):
        held.append(costs.bytes_an_arc(scale, setup.seed, setup.workers).at_rest)
        for name in growth:  # Not in turns, as there may be memory for only one.
            race = measure([name], ["pagerank"], settings, "rmat", scale, setup.seed, setup.repeats)
            record, seconds = race.records[name], race.records[name].median("pagerank")
            growth[name] *= (seconds / race.arcs) ** power
            is_right &= not record.wrong
            print(
                f"{race.description}: {name} loads in {record.load_seconds:.1f} s, ranks in {seconds:.2f} s, "
                f"and peaks at {record.peak_bytes / 2**20:,.0f} MiB",
                flush=True,
            )
    yield Row(f"Memory an arc, R-MAT {scale}", held[1], f"R-MAT {setup.scale}", held[0], 1, unit="B")
    work = f"Growth of PageRank's time an arc, to R-MAT {scale}"
    yield Row(work, growth[OURS], "scipy-threads", growth["scipy-threads"], 1, is_right, "x")


PARTS: dict[str, Callable[[Setup], Iterator[Row]]] = {
    part.__name__.removeprefix("_"): part
    for part in (
        *(_large, _medium, _kmeans, _grid, _road, _superstep, _small, _workers),
        *(_options, _balance, _properties, _within, _questions, _clients),
        *(_python, _start, _memory, _growth),
    )
}


def markdown(rows: Sequence[Row]) -> str:
    lines = ["| Work | Ours | Beside | Theirs | Ratio | Target | |", "|---|---|---|---|---|---|---|"]
    for row in rows:
        target = "" if row.target is None else f"{row.target:.2g}"
        cells = row.work, _amount(row.ours, row.unit), row.rival, _amount(row.theirs, row.unit)
        ratio = f"{row.ratio:.2g}" if row.ratio < 0.01 else f"{row.ratio:.2f}"
        lines.append(f"| {' | '.join(cells)} | {ratio} | {target} | {row.verdict} |")
    notes = [f"- {row.work}: {row.note}" for row in rows if row.note]
    return "\n".join([*lines, "", *notes] if notes else lines)


def _amount(number: float, unit: str) -> str:
    if unit == "s" and number < 0.999:
        number, unit = (1e3 * number, "ms") if number >= 0.001 else (1e6 * number, "µs")
    return f"{number:,.0f} {unit}" if number >= 1000 else f"{number:.3g} {unit}"
