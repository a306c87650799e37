import json

import pandas as pd
import pytest

import asyncgraph as ag

ARCS = [(1, 2, 0.5), (2, 3, 2)]
FRAME = pd.DataFrame(ARCS, columns=["from", "to", "weight"])


@pytest.mark.parametrize(
    "text",
    [
        FRAME.to_json(orient="records"),
        FRAME.to_json(orient="records", indent=2),
        FRAME.to_json(orient="values"),
        json.dumps(ARCS, indent=1),
    ],
    ids=["records", "indented records", "arrays", "indented arrays"],
)
async def test_an_array_is_a_table(text, write, load_arcs):
    assert await load_arcs(write(text)) == ARCS


async def test_an_empty_array(write, load_arcs):
    assert await load_arcs(write("[ ]\n")) == []


@pytest.mark.parametrize("form", ["%s", '{"nodes": %s, "edges": []}'])
async def test_as_vertices(form, write, values_of):
    vertices = write(form % '[{"id": 1, "value": "a"}, {"id": 9, "value": "b"}]')
    assert values_of(await ag.load([(1, 2)], vertices=vertices)) == {1: "a", 2: None, 9: "b"}


async def test_as_points(write, values_of):
    graph = await ag.load_points(write('[{"x": 1, "y": 2.5}]'))
    assert values_of(graph)[1].tolist() == [1, 2.5]


TOP = '[\n{"source": 1, "target": 2},\n'


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        (TOP + '{"source": 1}]', 3, "target", "the id is missing"),
        (TOP + "[1, 2]]", 3, None, "every item"),
        (TOP + "]", 3, 0, "not valid JSON"),
        (TOP + '{"source": 1, "tar', 3, 14, "cut short"),
        (TOP + '{"source": 1, "target": 2}', 3, 26, "the end of the file"),
        (TOP + '{"source": "\\ud83d", "target": 2}]', 3, 0, "half of a character"),
        (TOP + '{"a": ' + "[" * 300 + "]" * 300 + "}]", 3, None, "nested"),
        ("[[1, 2]]\n[[3, 4]]", 2, 0, "more text follows"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
async def test_refusals(text, line, column, words, write, refusal):
    error = await refusal(write(text))
    assert (error.line, error.column) == (line, column)
    assert words in str(error)
