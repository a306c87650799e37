"""What every timed library has in common, and our own entries."""

import asyncio
import importlib
import importlib.util
import sys
from abc import ABC, abstractmethod
from collections.abc import Collection
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from benchmark.answers import DAMPING, ITERATIONS
from benchmark.graphs import Arcs, Array

TASKS = ("pagerank", "sssp", "bfs", "wcc", "scc", "kcore", "triangles")
UNDIRECTED = frozenset({"kcore", "triangles"})
"""Every library gets the simple undirected graph for these."""


class Settings(NamedTuple):
    workers: int
    mode: Literal["auto", "python", "compiled"]
    baseline: Path | None = None


def import_from(checkout: Path) -> None:
    """Makes this process use the asyncgraph of another checkout."""
    sys.path.insert(0, str(checkout))
    [found] = importlib.import_module("asyncgraph").__path__
    assert Path(found).parent == checkout, f"asyncgraph was imported from {found}"


class Contender(ABC):
    """A method for each task returns the library's own kind of answer, and `as_array` is not timed.

    Work that two runs could share counts as loading.
    """

    modules: ClassVar[tuple[str, ...]]
    """Imported before the clock starts. The first is `self._library`."""
    tasks: ClassVar[tuple[str, ...]] = TASKS
    converges: ClassVar[bool] = False
    """Whether its PageRank cannot stop after a set number of iterations."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        imported = [importlib.import_module(name) for name in self.modules]
        self._library: Any = imported[0]
        self._source = self._count = 0

    @classmethod
    def is_installed(cls) -> bool:
        return all(importlib.util.find_spec(name.partition(".")[0]) for name in cls.modules)

    def prepare(self, arcs: Arcs, edges: Arcs | None, tasks: Collection[str]) -> None:
        self._source, self._count = arcs.busiest(), arcs.num_vertices
        if set(tasks) - UNDIRECTED:
            self.load(arcs, tasks)
        if edges and UNDIRECTED & set(tasks):
            self.load_undirected(edges)

    @abstractmethod
    def load(self, arcs: Arcs, tasks: Collection[str]) -> None: ...

    def load_undirected(self, edges: Arcs) -> None:
        raise NotImplementedError

    def as_array(self, task: str, answer: Any) -> Array:
        return np.asarray(answer, np.float64)


class AsyncGraph(Contender):
    """The built-in algorithms, which are plain vertex classes."""

    modules = ("asyncgraph.algorithms", "asyncgraph.io", "asyncgraph.engine.job")

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._run = asyncio.new_event_loop().run_until_complete
        # PyArrow imports more on first use, pandas included, and that is no part of loading.
        self.load(Arcs(np.array([0]), np.array([1]), np.array([1.0])), ())

    def load(self, arcs: Arcs, tasks: Collection[str]) -> None:
        self._graph = self._loaded(*arcs)

    def load_undirected(self, edges: Arcs) -> None:
        self._undirected = self._loaded(*edges[:2], directed=False, vertices=np.arange(self._count))

    def pagerank(self) -> Any:
        return self._result(self._library.pagerank(DAMPING, ITERATIONS))

    def sssp(self) -> Any:
        return self._result(self._library.sssp(self._source))

    def bfs(self) -> Any:
        return self._result(self._library.bfs(self._source))

    def wcc(self) -> Any:
        return self._result(self._library.wcc())

    def scc(self) -> Any:
        return self._result(self._library.scc())

    def kcore(self) -> Any:
        return self._result(self._library.kcore(), self._undirected)

    def triangles(self) -> Any:
        return self._result(self._library.triangles(), self._undirected)

    def as_array(self, task: str, answer: Any) -> Array:
        return np.asarray(self._run(answer.to_arrow())["value"], np.float64)

    def _loaded(self, *columns: Any, **options: Any) -> Any:
        import pyarrow as pa

        import asyncgraph as ag

        table = pa.table(list(columns), names=["source", "target", "value"][: len(columns)])
        return self._run(ag.load(table, workers=self._settings.workers, **options))

    def _result(self, job: Any, graph: Any = None) -> Any:
        return self._run(job.run(graph or self._graph, mode=self._settings.mode))


class Baseline(AsyncGraph):
    """The built-in algorithms of another checkout, to show what a change has cost."""

    def __init__(self, settings: Settings) -> None:
        assert settings.baseline
        import_from(settings.baseline)
        super().__init__(settings)


class Textbook(AsyncGraph):
    """The classes in `programs.py`, as a newcomer would write them."""

    modules = ("benchmark.programs", *AsyncGraph.modules)
    tasks = ("pagerank", "sssp")

    def pagerank(self) -> Any:
        return self._result(self._library.pagerank())

    def sssp(self) -> Any:
        return self._result(self._library.prioritized_sssp(self._source))


class NoPriority(AsyncGraph):
    """The textbook's shortest paths, with every message delivered in the next superstep."""

    modules = Textbook.modules
    tasks = ("sssp",)


class StringIds(AsyncGraph):
    """The ids are like `v0012345`, so that they sort as the numbers do."""

    tasks = ("pagerank", "sssp")

    def load(self, arcs: Arcs, tasks: Collection[str]) -> None:
        import pyarrow as pa

        names = pa.array([f"v{id:09}" for id in range(arcs.num_vertices)])
        self._graph = self._loaded(names.take(arcs.sources), names.take(arcs.targets), arcs.weights)

    def sssp(self) -> Any:
        return self._result(self._library.sssp(f"v{self._source:09}"))
