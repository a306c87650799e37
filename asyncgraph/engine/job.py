"""The public `Job` class, and the checks on its arguments."""

import functools
import operator
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from os import PathLike
from typing import Any

from asyncgraph.engine import warm
from asyncgraph.engine.checkpoint.settings import Checkpoint
from asyncgraph.engine.questions.asking import ask, is_question
from asyncgraph.engine.result import Result
from asyncgraph.engine.run import Run, running
from asyncgraph.engine.runtime import OnStep, execute
from asyncgraph.engine.seeds import distinct_seeds
from asyncgraph.engine.spec import checked_trace
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.graph import Graph, checked_weight
from asyncgraph.graph.readable import ReadableGraph
from asyncgraph.messaging.combiners import checked_combiner
from asyncgraph.model.arguments import require_one_of, require_part, whole_number
from asyncgraph.model.errors import InputError, ProgramError
from asyncgraph.model.parts import Aggregator, Combiner, VertexResolver, WorkerComputer
from asyncgraph.model.priority import Priority
from asyncgraph.model.vertex import AnyVertex, Id, Vertex
from asyncgraph.repairs import Monotone, RandomWalk
from asyncgraph.state.program import DeclaredOutputs, Mode, OnMissing, Options, Program

_MODES, _ON_MISSING = typing.get_args(Mode), typing.get_args(OnMissing)
_PROPERTIES = {name: member for name, member in vars(Vertex).items() if isinstance(member, property)}
_read_properties = operator.attrgetter(*_PROPERTIES)


class Job:
    """A vertex class and the parts that go with it. It holds no state, so it can run any number of times.

    Args:
        vertex: A subclass of `ag.Vertex`.
        combiner: An `ag.Combiner`, a function of two messages, or `sum`, `any`, `all` or `math.prod`.
        aggregators: Instances of `ag.Aggregator`, by name.
        params: What hooks read as `ctx.params.name`.
        max_supersteps: Stops the job after this many supersteps.
        resolver: Applies requests to edit the graph. By default `ag.resolvers.Default()`.
        worker_computer: Opens and closes `ctx.worker_value` on each worker.
        on_missing: What happens to a message to an id that is not a vertex: "error", "drop" or "create".
        outputs: The column names of each output. Declared outputs exist even if empty; others are errors.
        priority: An `ag.Priority`, to deliver the most urgent messages first. It needs a combiner.
        seeds: The ids of the only vertices that start. A run then costs what it touches.
        repair: From `ag.repairs`: describes the result, so that a live graph can repair it in place.
    """

    def __init__(
        self,
        vertex: type[AnyVertex],
        *,
        combiner: Combiner | Callable[..., Any] | None = None,
        aggregators: Mapping[str, Aggregator] | None = None,
        params: Mapping[str, Any] | None = None,
        max_supersteps: int | None = None,
        resolver: VertexResolver | None = None,
        worker_computer: WorkerComputer | None = None,
        on_missing: OnMissing = "error",
        outputs: Mapping[str, Sequence[str]] | None = None,
        priority: Priority | None = None,
        repair: Monotone | RandomWalk | None = None,
        seeds: Iterable[Id] | None = None,
    ) -> None:
        _require_vertex_class(vertex)
        aggregators = {} if aggregators is None else _named("aggregators", aggregators)
        for name, aggregator in aggregators.items():
            require_part(f"the aggregator {name!r}", aggregator, Aggregator)
        if combiner is not None:
            combiner = checked_combiner(combiner, vertex)
        if resolver is not None:
            require_part("`resolver`", resolver, VertexResolver)
        if worker_computer is not None:
            require_part("`worker_computer`", worker_computer, WorkerComputer)
        if priority is not None:
            require_part("`priority`", priority, Priority)
        if priority and combiner is None:
            problem = (
                f"each vertex of {vertex.__name__} has one waiting message, so priorities need a combiner"
            )
            raise ProgramError(f"{problem}. Give the job one, such as combiner=min", hook="priority")
        if max_supersteps is not None:
            max_supersteps = whole_number("max_supersteps", max_supersteps, least=0)
        require_one_of("on_missing", on_missing, _ON_MISSING)
        if repair is not None:
            _require_repair(repair, max_supersteps, seeds)
        self._repair = repair
        self._program = Program(
            vertex,
            combiner,
            aggregators,
            {} if params is None else _named("params", params),
            max_supersteps,
            resolver,
            worker_computer,
            on_missing,
            {} if outputs is None else _declared(outputs),
            priority,
            seeds=None if seeds is None else distinct_seeds(seeds),
        )

    async def run(
        self,
        graph: ReadableGraph,
        *,
        weight: str | None = None,
        mode: Mode = "auto",
        concurrency: int = 64,
        trace: Iterable[Id] = (),
        checkpoint: Checkpoint | None = None,
        max_message_bytes: int | None = None,
    ) -> Result:
        """Runs the job to its end. The graph stays as it is.

        Args:
            graph: A `Graph`. A job with `seeds` also takes a `LiveGraph`, and reads its current version.
            weight: The name of the edge property that the program sees as `edge.value`.
            mode: "python", "compiled", or "auto" to compile if that is possible and repays its cost.
            concurrency: How many `async def` hooks may be under way at once, over all workers.
            trace: Ids of vertices to follow, into `result.trace`.
            checkpoint: Where and how often to save the job. If it was saved there before, it resumes.
            max_message_bytes: The limit on messages waiting for a superstep. By default 1/8 of the memory.

        Raises:
            ProgramError: A hook raised an exception, or cannot be compiled although `mode` demands it.
            InputError: An argument is wrong, or the program rejected its input.
            CheckpointError: The folder cannot be used, or holds the checkpoint of another job.
        """
        program = self._program
        options = _options(program, graph, weight, mode, concurrency, trace, checkpoint, max_message_bytes)
        data = graph._at_hand(weight) or await graph._current(weight)
        if checkpoint is None and isinstance(data, LocalGraph) and is_question(program, options):
            return await ask(data, program, options)
        key = None if checkpoint else warm.key_of(data, program, options)
        attempt = await warm.run_warm(data, key, program, options) if key else None
        if isinstance(attempt, Result):
            return attempt
        async with running(
            functools.partial(execute, data, program, options, checkpoint, started=attempt)
        ) as run:
            result = await run.result()
        if key:
            warm.note_run(data, key, program, result)
        return result

    def start(
        self,
        graph: ReadableGraph,
        *,
        weight: str | None = None,
        mode: Mode = "auto",
        concurrency: int = 64,
        trace: Iterable[Id] = (),
        checkpoint: Checkpoint | None = None,
        max_message_bytes: int | None = None,
    ) -> AbstractAsyncContextManager[Run]:
        """Like `run`, for `async with`: the block can watch the steps, and leaving it stops the job."""
        program = self._program
        options = _options(program, graph, weight, mode, concurrency, trace, checkpoint, max_message_bytes)

        async def run(on_step: OnStep) -> Result:
            data = graph._at_hand(weight) or await graph._current(weight)
            return await execute(data, program, options, checkpoint, on_step)

        return running(run)

    def __repr__(self) -> str:
        return f"<Job: {self._program.vertex.__name__}>"


def _options(
    program: Program,
    graph: ReadableGraph,
    weight: str | None,
    mode: Mode,
    concurrency: int,
    trace: Iterable[Id],
    checkpoint: Checkpoint | None,
    max_message_bytes: int | None,
) -> Options:
    """What depends on a live graph's version is checked later, by `_current` and `JobSpec.of`."""
    if program.seeds is None or ReadableGraph not in type(graph).__mro__:  # `isinstance` is slow on an ABC.
        require_graph("a job runs on" if program.seeds is None else "a question takes a LiveGraph or", graph)
    if not (checkpoint is None or isinstance(checkpoint, Checkpoint)):
        is_path = isinstance(checkpoint, str | PathLike)
        remedy = f"Write ag.Checkpoint({checkpoint!r})" if is_path else None
        raise InputError(f"`checkpoint` must be an ag.Checkpoint, not {checkpoint!r}", remedy=remedy)
    if max_message_bytes is not None:
        max_message_bytes = whole_number("max_message_bytes", max_message_bytes, least=1)
    mode, concurrency = checked_options(mode, concurrency)
    if type(trace) is not tuple or trace or weight is not None:
        if isinstance(trace, str) or not isinstance(trace, Iterable):
            raise InputError(f"`trace` must be a list of ids, not {trace!r}")
        if isinstance(graph, Graph):
            trace, weight = checked_trace(trace, graph.id_type), checked_weight(graph, weight)
    return Options(mode, concurrency, tuple(trace), max_message_bytes, weight)


def require_graph(what: str, graph: Any) -> None:
    if not isinstance(graph, Graph):
        remedy = "Get one from `await ag.load(...)`, `result.graph` or `await live.snapshot()`"
        raise InputError(f"{what} a Graph, not {graph!r}", remedy=remedy)


def checked_options(mode: Mode, concurrency: int) -> tuple[Mode, int]:
    require_one_of("mode", mode, _MODES)
    return mode, whole_number("concurrency", concurrency, least=1)


def _require_vertex_class(vertex: Any) -> None:
    if not (isinstance(vertex, type) and issubclass(vertex, Vertex)):
        raise InputError(f"a job needs a subclass of ag.Vertex, not {vertex!r}")
    if vertex.compute is Vertex.compute:
        raise InputError(f"{vertex.__name__} has no `compute`", remedy="Define compute(self, ctx, messages)")
    if vertex.__init__ is not Vertex.__init__:
        remedy = "Set the first value in `setup`, and pass settings as `params`"
        raise InputError(f"{vertex.__name__}.__init__ would never be called", remedy=remedy)
    if any(map(operator.is_not, _read_properties(vertex), _PROPERTIES.values())):
        name = next(name for name, own in _PROPERTIES.items() if getattr(vertex, name) is not own)
        remedy = "Give it another name, or set the first value in `setup`"
        raise InputError(f"{vertex.__name__}.{name} hides the vertex's own `{name}`", remedy=remedy)


def _require_repair(repair: Any, max_supersteps: int | None, seeds: Iterable[Id] | None) -> None:
    if not isinstance(repair, Monotone | RandomWalk):
        raise InputError(f"`repair` must be an ag.repairs.Monotone or RandomWalk, not {repair!r}")
    if isinstance(repair, Monotone) and max_supersteps is not None:
        problem = "a job that `max_supersteps` may cut short has no answer that could be repaired"
        raise InputError(problem, remedy="Leave out one of `max_supersteps` and `repair`")
    if seeds is not None:
        problem = "a `repair` describes the values of all vertices, but a job with `seeds` has only some"
        raise InputError(problem, remedy="Leave out `repair`: a seeded run costs only what it touches")


def _named(name: str, things: Mapping[str, Any]) -> dict[str, Any]:
    if not (isinstance(things, (dict, Mapping)) and all(isinstance(key, str) for key in things)):
        raise InputError(f"`{name}` must be a dict whose keys are names, not {things!r}")
    return dict(things)


def _declared(outputs: Mapping[str, Sequence[str]]) -> DeclaredOutputs:
    remedy = 'Write it as in outputs={"flagged": ["id", "score"]}'
    if not (isinstance(outputs, Mapping) and all(isinstance(k, str) for k in outputs)):
        raise InputError(f"`outputs` must be a dict from names to columns, not {outputs!r}", remedy=remedy)
    declared = {}
    for output, columns in outputs.items():
        names = declared[output] = tuple(columns) if isinstance(columns, list | tuple) else ()
        if not (names and all(isinstance(name, str) for name in names) and len(set(names)) == len(names)):
            problem = f"the output {output!r} needs a list of distinct names for its columns, not {columns!r}"
            raise InputError(problem, remedy=remedy)
    return declared
