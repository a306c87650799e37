"""A resumed job has the properties that an unbroken one has, and is refused if they have changed."""

import pyarrow as pa
import pytest
from engine.checkpoint_copies import copy_checkpoints
from graph.labelled import labelled
from storage.listing import rows_of
from storage.typed import COLUMNS

import asyncgraph as ag
from asyncgraph.columns.properties import Properties
from asyncgraph.engine.checkpoint.hashing import ValueHash

EDGES = {
    "source": [1, 1, 1, 1, 2, 3, 4],
    "target": [2, 3, 3, 4, 3, 1, 1],
    "km": [10, 20, 30, 40, 50, 60, 70],
    "minutes": [1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5],
}
VERTICES = {"id": [1, 2, 3, 4], "town": ["Ash", "Bray", "Cork", "Deal"]}


class Rebuilds(ag.Vertex[float, float]):
    """Vertex 1 replaces its edge to 2, and changes and adds others. Vertex 4 is removed, and comes back."""

    def compute(self, ctx, messages):
        if self.id == 1 and ctx.superstep == 0:
            self.remove_edges(2)
            self.add_edge(3, 8.0)
            ctx.remove_vertex(4)
        if self.id == 1 and ctx.superstep == 1:
            self.add_edge(2, 9.0)
            for edge in self.edges:
                edge.value = 2.0
            ctx.add_vertex(4, 0.0)
        self.value = 0.0
        for edge in self.in_edges:
            km = edge["km"]
            self.value += 0.5 if km is None else km


@pytest.mark.parametrize("mode", ["python", pytest.param("compiled", marks=pytest.mark.long)])
async def test_a_job_that_edits_the_graph_resumes_with_its_properties(tmp_path, monkeypatch, mode):
    graph, job = await labelled(EDGES, VERTICES), ag.Job(Rebuilds, max_supersteps=3)
    saved = copy_checkpoints(tmp_path, monkeypatch)
    await job.run(graph, mode=mode, checkpoint=ag.Checkpoint(tmp_path / "all", every=1))
    assert saved == [1, 2, 3]
    for supersteps in saved:
        result = await job.run(graph, mode=mode, checkpoint=ag.Checkpoint(tmp_path / str(supersteps)))
        assert result.values == {1: 60, 2: 0.5, 3: 20 + 30 + 0.5 + 50, 4: 40}
        edges, vertices = await rows_of(result.graph)
        assert [(edge["target"], edge["km"]) for edge in edges] == [
            *((3, 20), (3, 30), (4, 40), (3, None), (2, None)),
            *((3, 50), (1, 60)),
        ]
        assert [vertex["town"] for vertex in vertices] == ["Ash", "Bray", "Cork", None]


async def run(folder, edges=EDGES, vertices=VERTICES, weight="km"):
    graph = await labelled(edges, vertices)
    return await ag.algorithms.sssp(1).run(graph, weight=weight, checkpoint=ag.Checkpoint(folder))


async def test_another_weight_or_changed_properties_are_refused(tmp_path):
    await run(tmp_path)
    for change, problem in [
        ({"weight": "minutes"}, "a run with `weight` = 'km', where this one has 'minutes'"),
        ({"weight": None}, "a run with `weight` = 'km', where this one has None"),
        ({"edges": EDGES | {"km": [11, *EDGES["km"][1:]]}}, "the edge values differ"),
        ({"edges": EDGES | {"minutes": [None, *EDGES["minutes"][1:]]}}, "edge property 'minutes' differs"),
        ({"vertices": VERTICES | {"town": ["As", "hBray", "Cork", "Deal"]}}, "property 'town' differs"),
        ({"vertices": None}, "a graph with the vertex property 'town', which this one lacks"),
    ]:
        with pytest.raises(ag.CheckpointError, match=problem):
            await run(tmp_path, **change)


async def test_a_graph_may_gain_properties_and_hold_them_in_other_widths(tmp_path):
    first = await run(tmp_path)
    edges = EDGES | {"km": pa.array(EDGES["km"], pa.int8()), "minutes": pa.array(EDGES["minutes"], "float32")}
    vertices = VERTICES | {"town": pa.array(VERTICES["town"]).dictionary_encode(), "size": [4, 3, 2, 1]}
    resumed = await run(tmp_path, edges, vertices)
    assert resumed.values == {1: 0, 2: 10, 3: 20, 4: 40}
    assert [step.seconds for step in resumed.stats] == [step.seconds for step in first.stats]


@pytest.mark.in_process
async def test_the_properties_of_a_graph_among_the_parameters_count(tmp_path):
    async def run_with(*tables):
        job = ag.Job(Rebuilds, params={"other": await labelled(*tables)}, max_supersteps=1)
        await job.run(await ag.load([], vertices=[5]), checkpoint=ag.Checkpoint(tmp_path))

    await run_with(EDGES)
    await run_with(EDGES, VERTICES)
    with pytest.raises(ag.CheckpointError, match="the parameter 'other' differs"):
        await run_with(EDGES | {"km": EDGES["km"][::-1]})


@pytest.mark.in_process
def test_a_column_of_any_type_is_hashed_by_its_values():
    def digest(array):
        (hash := ValueHash()).add_arrow(array)
        return hash.digest()

    for name, array in Properties.of(COLUMNS).arrays.items():
        assert digest(pa.concat_arrays([array[3:], array])[1:]) == digest(array), name
        assert (digest(array[:1]) == digest(array[3:])) == (array[0].as_py() == array[3].as_py()), name
