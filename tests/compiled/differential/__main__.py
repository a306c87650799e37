"""Runs generated programs in child processes, and reports each difference and crash.

    cd tests && python -m compiled.differential --programs 20000
    cd tests && python -m compiled.differential --table 3

Batch n has the seed n, so `--first n --programs 1` repeats it.
"""

import argparse
import asyncio
import collections
import concurrent.futures
import faulthandler
import json
import os
import random
import subprocess
import sys
import threading
from pathlib import Path

BATCH = 25
_BATCHES_A_CHILD = 40
"""Numba keeps what it has compiled, which saves time and takes memory."""
_MOST_SECONDS, _MOST_BYTES = 600, 5 << 30
_CHILD_ENVIRONMENT = {
    "ASYNCGRAPH_CACHE_DIR": "",
    "OPENBLAS_NUM_THREADS": "1",
    # So that glibc fills what is allocated or freed, and a read of it shows.
    "GLIBC_TUNABLES": "glibc.malloc.perturb=165:glibc.malloc.tcache_count=0:glibc.malloc.arena_max=1",
}


def run_batch(number, tries):
    """With `tries`, for the table: so many programs for each of the batch's entries."""
    from compiled.differential import comparison, programs

    chance = random.Random(number)
    if tries:
        entries = programs.ENTRIES[number * BATCH : (number + 1) * BATCH]
        outcomes = [asyncio.run(comparison.compare_entries(entries, chance)) for _ in range(tries)]
        outcomes = [outcome for some in outcomes for outcome in some]
    else:
        batch = [programs.random_program(chance) for _ in range(BATCH)]
        outcomes = asyncio.run(comparison.compare(batch, chance))
    counts = collections.Counter()
    for outcome in outcomes:
        counts["declined" if outcome.declined else "programs compiled"] += 1
        counts.update({"cases compared": outcome.compared, "cases left to Python": outcome.trapped})
    return {"counts": counts, "faults": [str(outcome) for outcome in outcomes if outcome.differences]}


def serve(tries):
    """The child: a line in names a batch, and a line out reports on it."""
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    faulthandler.enable()
    for line in sys.stdin:
        faulthandler.dump_traceback_later(_MOST_SECONDS, exit=True)
        print(json.dumps(run_batch(int(line), tries)), flush=True)


def supervise(batches, tries, report):
    """Feeds batches to one child after another."""
    command = [sys.executable, "-m", __package__, "--child", "--table", str(tries)]
    options = {"cwd": Path(__file__).parents[2], "env": os.environ | _CHILD_ENVIRONMENT, "text": True}
    while True:
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options) as child:
            for _ in range(_BATCHES_A_CHILD):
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
    parser.add_argument("--first", type=int, default=0, help="the first batch")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return serve(options.table)

    from compiled.differential.programs import ENTRIES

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
        list(threads.map(lambda _: supervise(next_batch, options.table, report), range(options.processes)))
    print("\n" + ", ".join(f"{count:,} {what}" for what, count in totals.items()))
    return 1 if totals["faults"] else 0


sys.exit(main())
