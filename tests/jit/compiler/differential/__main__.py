"""Runs generated programs in child processes, and reports each difference and crash.

    cd tests && python -m jit.compiler.differential --programs 20000
    cd tests && python -m jit.compiler.differential --table 3

Batch n has the seed n, so `--first n --programs 1` repeats it, given the same other options. Odd batches
run as seeded jobs.
"""

import argparse
import asyncio
import collections
import concurrent.futures
import faulthandler
import gc
import json
import os
import random
import subprocess
import sys
import threading
from pathlib import Path

BATCH = 100
_BATCHES_PER_CHILD = 100
"""Numba keeps what it has compiled, which saves time and takes memory."""
_MAX_SECONDS, _MAX_BYTES = 2400, 10 << 30
"""A batch takes some minutes of a core, and in CI it shares that core with more urgent tests."""
_CHILD_ENVIRONMENT = {
    "ASYNCGRAPH_CACHE_DIR": "",
    "OPENBLAS_NUM_THREADS": "1",
    # So that glibc fills what is allocated or freed, and a read of it shows.
    "GLIBC_TUNABLES": "glibc.malloc.perturb=165:glibc.malloc.tcache_count=0:glibc.malloc.arena_max=1",
}


def run_batch(number, options):
    from jit.compiler.differential import comparison, programs

    rng = random.Random(number)
    if options.table:
        entries = programs.ENTRIES[number * BATCH : (number + 1) * BATCH]
        outcomes = [asyncio.run(comparison.compare_entries(entries, rng)) for _ in range(options.table)]
        outcomes = [outcome for some in outcomes for outcome in some]
    else:
        entries = programs.WITHOUT_NUMPY if options.without_numpy else programs.ENTRIES
        batch = [programs.random_program(rng, entries, options.entries) for _ in range(BATCH)]
        outcomes = asyncio.run(comparison.compare(batch, rng, is_seeded=number % 2 == 1))
    counts = collections.Counter()
    for outcome in outcomes:
        counts["refused" if outcome.refused else "programs compiled"] += 1
        counts.update({"cases compared": outcome.compared, "cases left to Python": outcome.trapped})
        counts["cases also compared with views"] += outcome.viewed
    return {"counts": counts, "faults": [str(outcome) for outcome in outcomes if outcome.differences]}


def serve(options):
    """The child's loop: reads a batch number from each line of input, and prints one line of results."""
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (_MAX_BYTES, _MAX_BYTES))
    faulthandler.enable()
    gc.set_threshold(100_000, 50, 100)
    if options.unoptimized:
        _repair_set_iterator()
    for line in sys.stdin:
        faulthandler.dump_traceback_later(_MAX_SECONDS, exit=True)
        print(json.dumps(run_batch(int(line), options)), flush=True)


def _repair_set_iterator():
    """Numba's set iterator reads through a null pointer, and relies on the optimiser to remove the read."""
    from numba.core import cgutils
    from numba.cpython.setobj import SetIterInstance

    def from_set(context, builder, kind, members):
        iterator = context.make_helper(builder, kind)
        iterator.meminfo = context.make_helper(builder, kind.container, members).meminfo
        iterator.index = cgutils.alloca_once_value(builder, cgutils.intp_t(0))
        return SetIterInstance(context, builder, kind, iterator._getvalue())

    SetIterInstance.from_set = from_set


def supervise(batches, unoptimized, report):
    """Feeds batches to one child after another."""
    command = [sys.executable, "-m", __package__, "--child", *sys.argv[1:]]
    environment = os.environ | _CHILD_ENVIRONMENT | ({"NUMBA_OPT": "0"} if unoptimized else {})
    options = {"cwd": Path(__file__).parents[3], "env": environment, "text": True}
    while True:
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options) as child:
            for _ in range(_BATCHES_PER_CHILD):
                if (number := batches()) is None:
                    return
                print(number, file=child.stdin, flush=True)
                if not (line := child.stdout.readline()):
                    report(number, {"counts": {}, "faults": [f"the process ended with {child.wait()}"]})
                    break
                report(number, json.loads(line))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--programs", type=int, default=100, help="go on until so many have compiled")
    parser.add_argument("--table", type=int, default=0, help="instead, so many programs for each entry")
    parser.add_argument("--without-numpy", action="store_true", help="only Python's own operations")
    parser.add_argument("--unoptimized", action="store_true", help="skip LLVM's optimiser, for speed")
    parser.add_argument("--entries", type=int, default=3, help="the most that a program joins")
    parser.add_argument("--first", type=int, default=0, help="the first batch")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return serve(options)

    from jit.compiler.differential.programs import ENTRIES

    totals, lock, numbers = collections.Counter(), threading.Lock(), iter(range(options.first, 1 << 30))

    def next_batch():
        with lock:
            number = next(numbers)
        if options.table:
            return number if number * BATCH < len(ENTRIES) else None
        return number if totals["programs compiled"] + BATCH * totals["faults"] < options.programs else None

    def report(number, outcome):
        with lock:
            totals.update(outcome["counts"], faults=len(outcome["faults"]))
            for fault in outcome["faults"]:
                print(f"\nbatch {number}:\n{fault}", flush=True)
            print(number, dict(totals), end="\r", file=sys.stderr, flush=True)

    with concurrent.futures.ThreadPoolExecutor(options.processes) as threads:
        list(
            threads.map(
                lambda _: supervise(next_batch, options.unoptimized, report), range(options.processes)
            )
        )
    print("\n" + ", ".join(f"{count:,} {what}" for what, count in totals.items()))
    return 1 if totals["faults"] else 0


sys.exit(main())
