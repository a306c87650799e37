"""Loads damaged and generated files of every format. Each must give a graph or an `InputError`.

    python scripts/fuzz.py --count 100000 --seed 1

A child process loads them, under caps on its memory and on the time for each input. If it dies, that input
has failed and another child goes on. `--first N --count 1` repeats one input. It needs Linux.
"""

import argparse
import asyncio
import json
import logging
import resource
import signal
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fuzzing.cases import Case

_OUTCOMES = "graphs", "refusals", "refusals for memory", "failures"
_WAITING_FACTOR = 20
"""The cap is on processor time, so that load causes no failures. Wall time may be this many times more."""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the number of the first input")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--seconds", type=float, default=10, help="the cap on processor time for one input")
    parser.add_argument("--gigabytes", type=float, default=4, help="the cap on address space")
    parser.add_argument("--keep", type=Path, help="a folder for the inputs that fail")
    parser.add_argument("--child", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        asyncio.run(load_all(options))
        return 0
    with tempfile.TemporaryDirectory() as folder:
        outcomes = supervise(options, Path(folder))
    print(", ".join(f"{outcome}: {outcomes[outcome]:,}" for outcome in _OUTCOMES))
    return int(outcomes["failures"] > 0)


def supervise(options: argparse.Namespace, folder: Path) -> Counter[str]:
    outcomes = Counter[str]()
    number, stop, slowest = options.first, options.first + options.count, (0.0, options.first)

    def record(outcome: str, details: str) -> None:
        outcomes[outcome] += 1
        if outcome == "failures":
            print(f"input {number} of seed {options.seed}: {details}", flush=True)
            if options.keep:
                from fuzzing.cases import case_of

                case = case_of(options.seed, number)
                options.keep.mkdir(exist_ok=True)
                (options.keep / f"{number}-{case.name}").write_bytes(case.content)

    while number < stop:
        arguments = [f"--child={folder}", f"--first={number}", f"--count={stop - number}"]
        with subprocess.Popen([sys.executable, *sys.argv, *arguments], stdout=subprocess.PIPE) as child:
            for outcome, details, seconds in map(json.loads, child.stdout or ()):
                record(outcome, details)
                slowest, number = max(slowest, (seconds, number)), number + 1
        if child.returncode:
            reason = signal.Signals(-child.returncode).name if child.returncode < 0 else child.returncode
            record("failures", f"the process ended with {reason}")
            number += 1
    print(f"slowest: input {slowest[1]}, {slowest[0]:.2f} s")
    return outcomes


async def load_all(options: argparse.Namespace) -> None:
    from fuzzing.cases import case_of

    import asyncgraph as ag

    await ag.load([(1, 2)])  # Keeps import time out of the first input's time.
    resource.setrlimit(resource.RLIMIT_AS, (int(options.gigabytes * 2**30),) * 2)
    logging.getLogger("asyncgraph").addHandler(logging.NullHandler())
    warnings.simplefilter("error")
    for number in range(options.first, options.first + options.count):
        case, started = case_of(options.seed, number), time.process_time()
        # Neither signal has a handler, so they end even a call that never returns to Python.
        signal.setitimer(signal.ITIMER_PROF, options.seconds)
        signal.setitimer(signal.ITIMER_REAL, options.seconds * _WAITING_FACTOR)
        try:
            outcome, details = await judge(case, options.child / case.name), ""
        except Exception:
            outcome, details = (
                "failures",
                f"{case.loaded_as} {case.options}\n{traceback.format_exc(-4)[-2000:]}",
            )
        for timer in signal.ITIMER_PROF, signal.ITIMER_REAL:
            signal.setitimer(timer, 0)
        print(json.dumps([outcome, details, time.process_time() - started]), flush=True)
        # The allocator may keep memory that a damaged length reserved, and later inputs would be refused.
        if outcome == "refusals for memory" or address_space() > 0.75 * options.gigabytes * 2**30:
            return


def address_space() -> int:
    return int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()


async def judge(case: "Case", path: Path) -> str:
    from asyncgraph.concurrency import chunks

    path.write_bytes(case.content)
    if isinstance(graph := await load(case, path), str):
        return "refusals for memory" if "memory" in graph else "refusals"
    if case.block_bytes:
        usual, chunks.BYTES = chunks.BYTES, case.block_bytes
        try:
            again = await load(case, path)
        finally:
            chunks.BYTES = usual
        if not isinstance(again, str) and described(again) != described(graph):
            raise AssertionError(f"blocks of {case.block_bytes} bytes give another graph")
    return "graphs"


async def load(case: "Case", path: Path) -> Any:
    """Returns the graph, or the text of the `InputError`."""
    import asyncgraph as ag

    class Lengths(ag.GraphLoader):
        def load(self, ctx: ag.LoadContext, record_number: int, record: Any) -> None:
            ctx.add_edge(record_number, len(record))

    try:
        match case.loaded_as:
            case "points":
                return await ag.load_points(path, workers=1)
            case "vertices":
                return await ag.load([], vertices=path, workers=1)
            case "records":
                return await ag.load(path, loader=Lengths(), workers=1, **case.options)
        return await ag.load([path] * (1 + (case.loaded_as == "parts")), workers=1, **case.options)
    except ag.InputError as error:
        return str(error)


def described(graph: Any) -> str:
    return repr((graph.num_vertices, graph.num_edges, graph._data.first_arcs(1000)))


if __name__ == "__main__":
    sys.exit(main())
