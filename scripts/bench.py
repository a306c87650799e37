"""Times graph algorithms in asyncgraph and in other libraries, and checks every answer.

Each library has a process of its own, so that its peak memory is its own. They take turns within each
repetition, so that a busy spell of the machine falls on all of them.
"""

import argparse
import sys
from pathlib import Path

from benchmark.contenders import TASKS, Settings
from benchmark.graphs import GENERATORS
from benchmark.live import report_live
from benchmark.loading import report_loading
from benchmark.measuring import BASELINE, CONTENDERS, OURS, PEERS, measure
from benchmark.report import report
from benchmark.table import PARTS, Setup, markdown

LARGEST_FOR_NETWORKX = 14


def positive(text: str) -> int:
    if (number := int(text)) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return number


def checkout(text: str) -> Path:
    if not Path(text, "asyncgraph", "__init__.py").is_file():
        raise argparse.ArgumentTypeError(f"{text} is not a checkout of asyncgraph")
    return Path(text).resolve()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--graph", choices=GENERATORS, default="rmat", help="default: %(default)s")
    add("--scale", type=positive, default=16, help="about 2**SCALE vertices; default: %(default)s")
    add("--repeats", type=positive, default=5, help="timed runs after the first; default: %(default)s")
    add("--workers", type=positive, default=2, help="also the peers' threads; default: %(default)s")
    add("--mode", choices=["compiled", "python", "auto"], default="compiled", help="default: %(default)s")
    add("--tasks", nargs="+", choices=TASKS, default=TASKS[:2], help="default: pagerank sssp")
    add("--table", nargs="*", choices=PARTS, help="measure every figure that has a target instead, or some")
    add("--chart", type=Path, metavar="FILE.svg", help="for --table: draw it too")
    add("--edge-list", type=Path, metavar="FILE", help="for --table: times the command line on this file")
    add(
        "--baseline",
        type=checkout,
        metavar="FOLDER",
        help="for tasks and --loading: another checkout to time",
    )
    add("--loading", action="store_true", help="time reading text files instead")
    add("--live", action="store_true", help="time updates of a live graph instead")
    add(
        "--heartbeat",
        nargs="*",
        metavar="WORD",
        help="measure stalls of the loop, and cancelling, instead; in all phases, or those with these words",
    )
    add("--ray", action="store_true", help="time jobs on a local Ray instead")
    add("--batches", type=positive, default=300, help="for --live; default: %(default)s")
    add("--uniform", action="store_true", help="for --live: insert edges between any two vertices alike")
    add("--seed", type=int, default=0)
    add(
        "--peers",
        nargs="*",
        choices=[name for name in CONTENDERS if name not in (OURS, BASELINE)],
        help=f"default: all that are installed, but NetworkX only up to scale {LARGEST_FOR_NETWORKX}",
    )
    arguments = parser.parse_args()
    if missing := [name for name in arguments.peers or () if not CONTENDERS[name].is_installed()]:
        parser.error(f"{missing[0]} is not installed. Run: pip install -e '.[bench]'")
    if arguments.baseline and (
        arguments.table is not None or arguments.live or arguments.heartbeat is not None or arguments.ray
    ):
        parser.error("--baseline goes with --tasks or --loading")
    if arguments.edge_list and not arguments.edge_list.is_file():
        parser.error(f"there is no file {arguments.edge_list}")
    return arguments


def default_peers(scale: int) -> list[str]:
    left_out = {"networkx"} if scale > LARGEST_FOR_NETWORKX else set()
    return [name for name, kind in PEERS.items() if name not in left_out and kind.is_installed()]


def print_table(arguments: argparse.Namespace, peers: list[str]) -> int:
    setup = Setup(
        arguments.scale, arguments.seed, arguments.repeats, arguments.workers, peers, arguments.edge_list
    )
    rows = []
    for part in arguments.table or PARTS:
        rows += (new := list(PARTS[part](setup)))
        print(markdown(new), end="\n\n", flush=True)
    print(markdown(rows))
    if arguments.chart:
        from benchmark.chart import draw

        draw(rows, arguments.chart)
    return 0 if all(row.is_right for row in rows) else 1


def main() -> int:
    arguments = parse_arguments()
    common = arguments.graph, arguments.scale, arguments.seed, arguments.repeats, arguments.workers
    if arguments.heartbeat is not None:
        from benchmark.heartbeat import report_heartbeat  # Late, to keep asyncgraph out of peers' memory.

        print(report_heartbeat(*common, arguments.heartbeat))
        return 0
    if arguments.loading or arguments.live or arguments.ray:
        if arguments.ray:
            from benchmark.cluster import report_cluster

            text, is_right = report_cluster(*common)
        elif arguments.live:
            text, is_right = report_live(*common, arguments.mode, arguments.batches, arguments.uniform)
        else:
            text, is_right = report_loading(*common, arguments.baseline)
        print(text)
        return 0 if is_right else 1
    peers = default_peers(arguments.scale) if arguments.peers is None else arguments.peers
    if arguments.table is not None:
        return print_table(arguments, peers)
    settings = Settings(arguments.workers, arguments.mode, arguments.baseline)
    names = [OURS, *[BASELINE] * bool(arguments.baseline), *peers]
    description, _, records = measure(names, arguments.tasks, settings, *common[:-1])
    print(f"{description}; {settings.workers} workers, {settings.mode} mode; median of {arguments.repeats}")
    print(report(records))
    return 1 if any(record.wrong for record in records.values()) else 0


if __name__ == "__main__":
    sys.exit(main())
