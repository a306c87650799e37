"""Kills jobs and live graphs with SIGKILL at seeded random moments, and checks that nothing is lost.

python scripts/crash.py --kills 200
"""

import argparse
import asyncio
import hashlib
import itertools
import operator
import os
import random
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import asyncgraph as ag
from asyncgraph.live.durable import archive

NAMES = [f"v{number}" for number in range(60)]
SUPERSTEPS = 16


@dataclass
class Account:
    balance: float
    partners: list[str]


class Trade(ag.Vertex):
    """Every message, edit and aggregate leaves its trace in floats, so any slip changes the last bits."""

    def setup(self, ctx):
        self.value = Account(len(self.id) / 7, [])

    def compute(self, ctx, messages):
        account, step = self.value or Account(0.5, []), ctx.superstep
        account.balance = (account.balance + sum(messages) + ctx.aggregated("turnover") / 97) % 1
        draw = int(account.balance * 1e6)
        if draw % 5 == 0:
            account.partners.append(partner := f"v{draw % 80}")
            ctx.add_edge(self.id, partner, account.balance)
        elif draw % 7 == 0 and self.edges:
            self.remove_edges(self.edges[0].target)
        elif draw % 31 == 0:
            ctx.remove_vertex(self.id)
        for edge in self.edges[:1]:
            edge.value += 1 / 3
        ctx.send_to_neighbors(self, account.balance / 3)
        ctx.send_to_in_neighbors(self, account.balance / 11)
        ctx.aggregate("turnover", account.balance)
        ctx.write(step, self.id, account.balance)
        ctx.count("visits")
        self.value = account
        if draw % 3 == 0:
            self.vote_to_halt()


class RunningTotal(ag.aggregators.Sum):
    def finish(self, ctx, value):
        ctx.write(ctx.superstep, value, output="turnover")
        return value + ctx.aggregated("turnover")


async def run_job(folder: Path | None, seed: int) -> str:
    """Returns a digest of all but the timings."""
    chance = random.Random(seed)
    graph = await ag.load([(*chance.choices(NAMES, k=2), chance.random()) for _ in range(200)], workers=2)
    job = ag.Job(
        Trade,
        combiner=chance.choice([operator.add, None]),
        aggregators={"turnover": RunningTotal()},
        max_supersteps=SUPERSTEPS,
        on_missing="create",
    )
    result = await job.run(graph, checkpoint=folder and ag.Checkpoint(folder, every=1 + seed % 3))
    tables = [table.to_pylist() for table in (await result.graph.to_arrow(), *result.outputs.values())]
    steps = [(step.active, step.messages, step.delivered, step.aggregated) for step in result.stats]
    return hashlib.sha256(repr((dict(result.values), tables, steps, result.counters)).encode()).hexdigest()


def batch_of(version: int) -> list[ag.Update]:
    chance = random.Random(version)
    source, target = chance.choices(NAMES, k=2)
    updates = [ag.AddEdge(*chance.choices(NAMES, k=2), chance.random()) for _ in range(chance.randrange(9))]
    removal = ag.RemoveVertex(source) if version % 3 == 0 else ag.RemoveEdge(source, target)
    return [*updates, removal, ag.AddVertex(target, version)]


async def update_for_ever(folder: Path) -> None:
    archive.FEWEST_BYTES = 2000  # So that many kills fall within a compaction.
    async with ag.LiveGraph.open(folder, default=await ag.load([], workers=2)) as live:
        await live.watch(ag.algorithms.wcc())
        while True:
            print(await live.apply(batch_of(live.version + 1)), flush=True)


async def check_live_graph(folder: Path, acknowledged: int) -> int:
    """Checks the stored graph against plain lists. The interrupted batch may or may not be in it."""
    async with ag.LiveGraph.open(folder, default=await ag.load([], workers=2)) as live:
        graph = await live.snapshot()
    arcs, values = [], {}
    for update in itertools.chain.from_iterable(map(batch_of, range(1, live.version + 1))):
        match update:
            case ag.AddEdge(source, target, value):
                arcs.append((source, target, value))
                values = {source: None, target: None} | values
            case ag.RemoveEdge(source, target):
                arcs = [arc for arc in arcs if arc[:2] != (source, target)]
            case ag.RemoveVertex(id):
                values.pop(id, None)
                arcs = [arc for arc in arcs if id not in arc[:2]]
            case ag.AddVertex(id, value):
                values[id] = value
    stored = [tuple(row.values()) for row in (await graph.to_arrow()).to_pylist()]
    stored_values = dict((await graph.to_networkx()).nodes(data="value"))
    if live.version - acknowledged not in (0, 1):
        sys.exit(f"version {acknowledged} was acknowledged, but version {live.version} was stored")
    if (stored, stored_values) != (sorted(arcs, key=lambda arc: arc[0]), values):
        sys.exit(f"version {live.version} is not what its batches make")
    return live.version


def run_child(arguments: list[object], seconds: float) -> tuple[bool, list[str]]:
    """Kills the child `seconds` after it is ready. Returns whether it was still running, and its output."""
    command = [sys.executable, __file__, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0) as child:
        child.stdout.readline()
        try:
            if child.wait(seconds):
                sys.exit(f"{command} failed")
        except subprocess.TimeoutExpired:
            child.kill()
        return child.wait() != 0, child.stdout.read().decode().split("\n")[:-1]


def kill_jobs(root: Path, kills: int, chance: random.Random) -> str:
    """A job is killed again and again until it gets through."""
    done = mid_write = jobs = 0
    while done < kills:
        jobs, started = jobs + 1, time.perf_counter()
        unbroken, folder = asyncio.run(run_job(None, jobs)), root / f"job-{jobs}"
        patience, was_killed = time.perf_counter() - started, True
        while was_killed:
            seconds = chance.uniform(0, patience) if done < kills else 600
            was_killed, printed = run_child(["--job", folder, "--seed", jobs], seconds)
            done, patience = done + was_killed, 1.1 * patience
            mid_write += any(folder.glob(".asyncgraph-draft*"))
        if printed != [unbroken]:
            sys.exit(f"job {jobs} has another result than an unbroken run")
    return f"{done} kills of {jobs} jobs, {mid_write} of them in mid-write: every result is bit-identical"


def kill_live_graphs(root: Path, kills: int, chance: random.Random) -> str:
    version = mid_write = 0
    for _ in range(kills):
        _, printed = run_child(["--live", root / "live"], chance.uniform(0, 0.4))
        mid_write += len(list(root.glob("live/log-*"))) > 1
        version = asyncio.run(check_live_graph(root / "live", int(printed[-1]) if printed else version))
    return f"{kills} kills over {version} batches, {mid_write} of them in mid-compaction: no update is lost"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=200, help="of each kind; default: %(default)s")
    parser.add_argument("--seed", type=int, default=0)
    for flag in "--job", "--live":
        parser.add_argument(flag, type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.job or arguments.live:
        asyncio.run(ag.load([("a", "b")]))  # The first load imports more, which is not worth killing.
        print("ready", flush=True)
        work = run_job(arguments.job, arguments.seed) if arguments.job else update_for_ever(arguments.live)
        print(asyncio.run(work), flush=True)
        os._exit(0)
    with tempfile.TemporaryDirectory() as root:
        for kill in kill_jobs, kill_live_graphs:
            print(kill(Path(root), arguments.kills, random.Random(arguments.seed)), flush=True)


if __name__ == "__main__":
    main()
