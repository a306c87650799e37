"""Outputs that a job declares."""

import pyarrow.parquet as pq
import pytest
from engine.support import isolated

import asyncgraph as ag

DECLARED = {"flagged": ["id", "score"], "notes": ("text",)}


class Flagging(ag.Vertex[None, None]):
    def compute(self, ctx, messages):
        if self.id >= ctx.params.least:
            ctx.write(self.id, self.id / 2 + ctx.superstep, output="flagged")


def flagging(least, outputs=DECLARED, supersteps=1):
    return ag.Job(Flagging, params={"least": least}, outputs=outputs, max_supersteps=supersteps)


def columns(result):
    return {name: table.to_pydict() for name, table in result.outputs.items()}


@pytest.mark.parametrize(("least", "ids", "scores"), [(2, [2, 3], [1.0, 1.5]), (9, [], [])])
async def test_they_have_their_columns_even_if_empty(mode, least, ids, scores):
    result = await flagging(least).run(await isolated([1, 2, 3]), mode=mode)
    assert columns(result) == {"flagged": {"id": ids, "score": scores}, "notes": {"text": []}}


async def test_an_empty_one_can_be_saved(tmp_path):
    result = await flagging(9).run(await isolated([1]))
    pq.write_table(result.outputs["flagged"], tmp_path / "flagged.parquet")
    assert pq.read_table(tmp_path / "flagged.parquet").to_pydict() == {"id": [], "score": []}


async def test_an_output_that_is_not_there_says_how_to_declare_it():
    result = await flagging(9, None).run(await isolated([1]))
    with pytest.raises(KeyError) as caught:
        result.outputs["flagged"]
    assert "ag.Job(..., outputs={'flagged': [" in str(caught.value)
    assert (caught.value.args[0], result.outputs.get("flagged", 0)) == ("flagged", 0)


@pytest.mark.parametrize(
    ("outputs", "problem"),
    [
        ({"flaged": ["id", "score"]}, "LookupError: the job declares no output 'flagged'; its `outputs` are"),
        ({"flagged": ["id"]}, "TypeError: the output 'flagged' has the columns ['id'], but the row has 2"),
        (
            {"flagged": ["a", "b", "c"]},
            "TypeError: the output 'flagged' has the columns ['a', 'b', 'c'], but",
        ),
    ],
)
async def test_a_row_must_fit_the_declaration(mode, outputs, problem):
    with pytest.raises(ag.ProgramError) as caught:
        await flagging(2, outputs).run(await isolated([1, 2, 3], workers=1), mode=mode)
    assert str(caught.value).startswith(f"compute, vertex 2, superstep 0: {problem}")


async def test_so_must_the_row_of_an_aggregator():
    class Noting(ag.aggregators.Count):
        def terminate(self, ctx, value):
            ctx.write(value, value, output="notes")

    job = ag.Job(Flagging, params={"least": 9}, aggregators={"count": Noting()}, outputs=DECLARED)
    with pytest.raises(ag.ProgramError, match=r"Noting.terminate.*the row has 2 fields"):
        await job.run(await isolated([1]))


@pytest.mark.parametrize(
    "outputs",
    [["flagged"], {1: ["id"]}, {"a": "id"}, {"a": []}, {"a": ["id", "id"]}, {"a": {"id"}}, {"a": [1]}],
)
def test_a_wrong_declaration_is_refused(outputs):
    with pytest.raises(ag.InputError, match="Write it as in outputs="):
        flagging(0, outputs)


async def test_a_checkpoint_resumes_whether_or_not_they_were_declared(tmp_path):
    graph, checkpoint = await isolated([1, 2]), ag.Checkpoint(tmp_path)
    await flagging(2, None).run(graph, checkpoint=checkpoint)
    mismatched = await flagging(2, {"flagged": ["id"]}).run(graph, checkpoint=checkpoint)
    with pytest.raises(ag.ProgramError, match="the checkpoint holds rows of 2 fields"):
        mismatched.outputs["flagged"]
    result = await flagging(2, supersteps=2).run(graph, checkpoint=checkpoint)
    assert columns(result) == {"flagged": {"id": [2, 2], "score": [1.0, 2.0]}, "notes": {"text": []}}


@pytest.mark.in_process
async def test_the_testing_aids_know_them():
    assert (await ag.testing.run_vertex(flagging(2), 4)).outputs == {"flagged": [(4, 2.0)], "notes": []}
    with pytest.raises(ag.ProgramError, match="declares no output 'flagged'"):
        await ag.testing.run_vertex(flagging(2, {"notes": ["text"]}), 4)
    result = await ag.testing.check_job(flagging(9), await isolated([1, 2]))
    assert result.outputs["flagged"].column_names == ["id", "score"]
