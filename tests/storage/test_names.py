"""The package's classes are stored under names that survive a move, and every rename is declared."""

import dataclasses
import importlib
import inspect
import pkgutil
import re

import pytest
from storage.sampled import SAMPLES

import asyncgraph as ag
from asyncgraph.engine.checkpoint.identity import GraphIdentity
from asyncgraph.storage import names
from asyncgraph.storage.classes import ClassFinder, stored_name
from asyncgraph.storage.records import VERSION

# Never edit these lists but to add to them. If a test fails, add a line to `asyncgraph/storage/names.py`.
CLASSES_IN_VERSION_1 = {
    "algorithms._phases": "Phase",
    "algorithms._retired": "Note State",
    "algorithms.kcore": "State",
    "algorithms.scc": "Note State",
    "algorithms.sssp": "Activity Horizon State",
    "algorithms.triangles": "Note Notice State",
    "compute.tracing": "Visit",
    "engine.steps": "Step StopReason",
    "live.changes": "Change",
    "model.parts": "VertexChanges",
    "model.updates": "AddEdge AddVertex RemoveEdge RemoveVertex SetEdgeValue SetVertexValue",
    "model.vertex": "InEdge",
    "testing.single": "Computed",
}
CLASSES_IN_VERSION_3 = "ComponentNote ComponentState CoreState PathState TriangleNote TriangleState"
NAMES_IN_DIGESTS = """
    AroundTheHub BreadthFirst Change ChosenFound Clustering Cores CountTriangles IdType LabelPropagation
    LeastSoFar Level Levels LocalClustering Means MovingHorizon NearestFirst PageRank PersonalizedPageRank
    PersonalizedWeightedPageRank Phases Point ShortestPaths SourceFound Starts StrongComponents Total
    Triangles WeakComponents WeightedPageRank combine _both _either _sum
    CloseArcs CloseTriangles ClusterMeans ClusterMember DrawnCenters
"""


@pytest.mark.parametrize(
    "stored",
    [f"asyncgraph.{module}:{name}" for module, all in CLASSES_IN_VERSION_1.items() for name in all.split()]
    + [f"asyncgraph:{name}" for name in CLASSES_IN_VERSION_3.split()],
)
def test_a_stored_class_is_found_and_is_written_without_its_module(stored):
    kind = ClassFinder().find(stored)
    written = stored_name(kind)
    assert re.fullmatch(r"asyncgraph:\w+( \w+)*", written)
    assert ClassFinder().find(written) is kind


def test_the_parts_of_built_in_jobs_keep_their_names_in_digests():
    found = pkgutil.walk_packages(ag.algorithms.__path__, "asyncgraph.algorithms.")
    members = [m for module in found for m in vars(importlib.import_module(module.name)).values()]
    members += [ag.Job(ag.algorithms.wcc()._program.vertex, combiner=f)._program.combiner for f in (any, all)]
    members.append(ag.Job(ag.algorithms.scc()._program.vertex, combiner=sum)._program.combiner)
    known = {names.name_in_digest(m) for m in members if inspect.isclass(m) or inspect.isfunction(m)}
    assert set(NAMES_IN_DIGESTS.split()) - known == set()


def test_the_newest_samples_name_no_module_of_the_package():
    files = [path for path in (SAMPLES / f"version-{VERSION}").rglob("*") if path.is_file()]
    assert any(b"asyncgraph:Phase" in file.read_bytes() for file in files)
    assert [file for file in files if b"asyncgraph." in file.read_bytes()] == []


def test_a_users_class_is_not_taken_for_ours_of_the_same_name():
    phase = dataclasses.make_dataclass("Phase", ["number"])
    assert ClassFinder([phase]).find("asyncgraph:Phase number is_new") is not phase
    assert ClassFinder([phase]).find(stored_name(phase)) is phase


def test_a_part_that_an_older_checkpoint_lacks_is_no_difference():
    stored = GraphIdentity((2, 1), 1, {"ids": b"a"})
    assert GraphIdentity((2, 1), 1, {"ids": b"a", "properties": b"b"}).difference(stored) is None
    assert GraphIdentity((2, 1), 1, {"ids": b"b"}).difference(stored) == "another graph: the ids differ"
