"""Loads a graph, runs one job on it, and delivers the result."""

import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace

from asyncgraph import algorithms
from asyncgraph.cli.destinations import check_destinations
from asyncgraph.cli.failures import with_flags
from asyncgraph.cli.inputs import as_id, as_pairs, input_names, load_files, reads_terminal, run_loop
from asyncgraph.cli.interrupts import unwind_on_interrupt
from asyncgraph.cli.options import Best, EdgeFiles, PointFiles, RunOptions
from asyncgraph.cli.output.printing import holds_numbers, print_rows
from asyncgraph.cli.output.progress import Progress
from asyncgraph.cli.output.streams import eprint
from asyncgraph.cli.programs import find_job, split_reference
from asyncgraph.cli.selecting import require_values
from asyncgraph.cli.startup import expected_runs
from asyncgraph.cluster.runtime import RayRuntime
from asyncgraph.concurrency.threads import offload
from asyncgraph.engine.checkpoint.settings import Checkpoint
from asyncgraph.engine.job import Job
from asyncgraph.engine.result import Result
from asyncgraph.graph.data import TableOf
from asyncgraph.graph.export import note_on_escaping, with_value_as
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.summary import counted, shortened
from asyncgraph.io import replacing, write_table
from asyncgraph.io.notes import DoubtRemark
from asyncgraph.io.tables.progress import Watcher
from asyncgraph.model.errors import InputError

ROWS_ON_A_TERMINAL = 10


def run_algorithm(
    name: str,
    best: Best,
    data: EdgeFiles | PointFiles,
    options: RunOptions,
    output_files: Mapping[str, Path] | None = None,
    **arguments: Any,
) -> None:
    """`arguments` are passed to the algorithm."""
    if isinstance(data, EdgeFiles) and data.weight is not None:
        if "weighted" in arguments:
            arguments["weighted"] = True
        elif name != "sssp":
            note_unused_weight(name, data)
    needs_values, has_parents = arguments.get("weighted", False), arguments.get("parents", False)
    command = _JobCommand(name, best, data, options, output_files or {}, needs_values, has_parents)
    command.check()

    def job_for(graph: Graph) -> Job:
        if name == "sssp" or command.needs_values:
            require_values(graph, name)
        job: Job = getattr(algorithms, name)(**_with_ids(arguments, graph))
        job._program = replace(job._program, expected_runs=expected_runs())
        return job

    command.execute(job_for)


def run_program(
    reference: str,
    best: Best,
    data: EdgeFiles,
    options: RunOptions,
    *,
    params: Sequence[str],
    saves: Sequence[str],
) -> None:
    file, name = split_reference(reference)
    output_files = {label: Path(path) for label, path in as_pairs("--save", saves).items()}
    command = _JobCommand(f"{Path(file).name}:{name}", best, data, options, output_files)
    command.check()
    with redirect_stdout(sys.stderr):
        job = find_job(file, name, as_pairs("--param", params))
    declared = job._program.outputs
    if declared and (unknown := sorted(output_files.keys() - declared.keys())):
        raise InputError(f"--save: the job declares no output {unknown[0]!r}; it has {sorted(declared)}")
    for line in _side_results(command.execute(lambda _: job), output_files):
        eprint(line)


@dataclass(frozen=True)
class _JobCommand:
    name: str
    best: Best
    data: EdgeFiles | PointFiles
    options: RunOptions
    output_files: Mapping[str, Path]
    """Where to save the job's labelled outputs."""
    needs_values: bool = False
    has_parents: bool = False
    """Whether each value is a pair, which is written as the columns `value` and `parent`."""

    def check(self) -> None:
        tables = [*filter(None, [self.options.output]), *self.output_files.values()]
        whole_result = self.options.output if self.options.top is None and not self.has_parents else None
        check_destinations(tables, self.options.plot, input_names(self.data), whole_result)
        _checkpoint(self.options)

    def execute(self, job_for: Callable[[Graph], Job]) -> Result:
        started, progress = time.perf_counter(), Progress()
        is_shown = sys.stdout.isatty() and not self.options.output
        is_preview = is_shown and not self.options.top
        limit = ROWS_ON_A_TERMINAL if is_preview else self.options.top
        # What the job prints must not mix with the result rows.
        with (
            redirect_stdout(sys.stderr),
            progress.shown(unless=reads_terminal(input_names(self.data))),
            _runtime_at(self.options.ray, progress) as runtime,
        ):
            graph, result = run_loop(self._compute(job_for, progress, runtime))
            progress.begin("Writing")
            for label, path in self.output_files.items():
                save_rows(result.outputs.get(label, pa.table({})), path, self.options.raw_text)
            rows, best = self._save_or_fetch_rows(result, limit, is_shown or self.options.with_properties)
            if self.options.plot:
                progress.begin("Drawing")
                _save_plot(self.name, _describe(graph, result), result, self.options.plot)
        eprint(f"{self.name}: {_describe(graph, result)}, {time.perf_counter() - started:.2f} s")
        if self.options.top and best is not self.best:
            eprint("The values are not numbers, so --top keeps the first ids.")
        if not self.options.output:
            note_escaping(print_rows(rows, raw_text=self.options.raw_text))
        if is_preview:
            note_preview(best, len(result.values))
        return result

    async def _compute(
        self, job_for: Callable[[Graph], Job], progress: Progress, runtime: RayRuntime | None
    ) -> tuple[Graph, Result]:
        graph, watcher = await load_with_notes(self.data, progress, runtime)
        job = job_for(graph)
        is_unweighted = getattr(self.data, "weight", None) is None and all(
            len(own.columns) < 3 for own in watcher.readings
        )
        if self.needs_values and graph.num_edges and is_unweighted:
            eprint(
                "No column was read as the value, so --weighted gives each edge 1. Choose one with --columns."
            )
        most = job._program.max_supersteps
        out_of = f"/{most:,}" if most else ""
        progress.begin(f"Supersteps 0{out_of}", most)
        options, done = self.options, 0
        async with job.start(
            graph,
            mode=options.mode.value,
            checkpoint=_checkpoint(options),
            max_message_bytes=options.max_message_bytes,
        ) as run:
            async for step in run:
                if step.superstep > done:
                    eprint(f"Resumed from {options.checkpoint}, after {counted(step.superstep, 'superstep')}")
                done = step.superstep + 1
                details = f"{step.active:,} active", counted(step.messages, "message")
                progress.update(f"Supersteps {done:,}{out_of}", done, most, details)
            result = await run.result()
        if result.supersteps > done:
            eprint(f"The job had ended already. To run it afresh, delete {options.checkpoint}")
        return graph, result

    def _save_or_fetch_rows(
        self, result: Result, limit: int | None, properties: bool
    ) -> tuple[pa.Table, Best]:
        output = self.options.output
        if output and limit is None and not self.has_parents:  # On a cluster, this avoids fetching the rows.
            with unwind_on_interrupt():
                table_of = TableOf("vertices", properties)
                note_escaping(result.graph._data.save(table_of, output, False, self.options.raw_text), output)
            return pa.table({}), self.best
        rows = run_loop(result.to_arrow(properties=properties))
        rows, best = run_loop(best_rows(_with_parents(rows) if self.has_parents else rows, self.best, limit))
        if output:
            save_rows(rows, output, self.options.raw_text)
        return rows, best


async def load_with_notes(
    data: EdgeFiles | PointFiles, progress: Progress, runtime: RayRuntime | None = None
) -> tuple[Graph, Watcher]:
    graph, watcher = await load_files(data, progress, runtime)
    watcher.notes.discard(DoubtRemark)  # A job that needs the values fails with the same advice.
    for _, line in watcher.notes.lines():
        eprint(with_flags(line))
    return graph, watcher


def save_rows(rows: pa.Table, path: Path, raw_text: bool) -> None:
    with unwind_on_interrupt():
        note_escaping(write_table(rows, path, raw_text=raw_text), path)


@contextmanager
def _runtime_at(address: str | None, progress: Progress) -> Iterator[RayRuntime | None]:
    if address is None:
        yield None
        return
    progress.begin("Starting Ray")
    runtime = run_loop(RayRuntime(address).__aenter__())
    try:
        yield runtime
    finally:
        run_loop(runtime.__aexit__())


def _checkpoint(options: RunOptions) -> Checkpoint | None:
    folder, every = options.checkpoint, options.checkpoint_every
    if every is None:
        return None if folder is None else Checkpoint(folder)
    if folder is None:
        raise InputError("--checkpoint-every needs --checkpoint DIR")
    if not re.fullmatch(r"[1-9][0-9]{0,8}|[0-9]{1,9}(\.[0-9]+)?s", every):
        raise InputError(
            f"--checkpoint-every must be supersteps, as in 10, or seconds, as in 30s, not {every!r}"
        )
    return Checkpoint(folder, timedelta(seconds=float(every[:-1])) if every.endswith("s") else int(every))


def _with_parents(rows: pa.Table) -> pa.Table:
    distances, parents = rows["value"].flatten()
    rows = rows.set_column(1, "value", parents.cast(rows["id"].type))
    return with_value_as("parent", rows).add_column(1, "value", distances)


async def best_rows(rows: pa.Table, best: Best, limit: int | None) -> tuple[pa.Table, Best]:
    """Returns all rows by id, or the `limit` best, and the order used: by id if values are not numbers."""
    if limit is None or not len(rows):
        return rows, best
    limit = min(limit, len(rows))
    if best is Best.FIRST or not holds_numbers(rows["value"]):
        return rows[:limit], Best.FIRST
    keys = [("value", "descending" if best is Best.LARGEST else "ascending")]
    # The sort is stable, so ties stay in the order of their ids.
    order = await offload(lambda: pc.sort_indices(rows, sort_keys=keys))
    return rows.take(order[:limit]), best


def _save_plot(title: str, subtitle: str, result: Result, path: Path) -> None:
    from asyncgraph.cli.output.plotting import draw

    picture = draw(title, subtitle, result.stats)
    with unwind_on_interrupt(), replacing(path) as file:
        file.write(picture)


def _with_ids(arguments: Mapping[str, Any], graph: Graph) -> dict[str, Any]:
    """Converts the arguments that are ids. Whether `7` is a number or a name depends on the graph."""
    converted = dict(arguments)
    if (source := arguments.get("source")) is not None:
        converted["source"] = as_id(source, graph)
    if chosen := arguments.get("personalization"):
        converted["personalization"] = {as_id(id, graph): float(n) for id, n in Counter(chosen).items()}
    return converted


def _describe(graph: Graph, result: Result) -> str:
    return f"{size_of(graph)}, {counted(result.supersteps, 'superstep')} in {result.mode} mode"


def size_of(graph: Graph) -> str:
    return f"{counted(graph.num_vertices, 'vertex', 'vertices')}, {counted(graph.num_edges, 'arc')}"


def note_unused_weight(name: str, data: EdgeFiles) -> None:
    if data.weight is not None:
        eprint(f"{name} does not read edge values, so --weight does not change its result.")


def note_preview(best: Best, rows: int) -> None:
    if rows > ROWS_ON_A_TERMINAL:
        eprint(
            f"The {ROWS_ON_A_TERMINAL} {best.value} of {rows:,}. For more, use --top N, -o FILE or a pipe."
        )


def note_escaping(cells: int, path: Path | None = None) -> None:
    if cells:
        eprint(with_flags(f"{path or 'standard output'}: {note_on_escaping(cells)}"))


def _side_results(result: Result, output_files: Mapping[str, Path]) -> Iterator[str]:
    """Lines that describe the job's aggregators, counters and outputs."""
    for name, value in result.aggregated.items():
        yield f"aggregated {name}: {shortened(value)}"
    for name, count in result.counters.items():
        yield f"counter {name}: {count:,}"
    for label in result.outputs:
        if label not in output_files:
            yield f"output {label}: not saved. To keep it, add --save {label}=FILE"
    for label, path in output_files.items():
        if label not in result.outputs:
            yield f"output {label}: the job wrote nothing under this label, so {path} is empty"
