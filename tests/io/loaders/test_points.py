import numpy as np
import pyarrow as pa
import pytest

from asyncgraph.io import load_points
from asyncgraph.model.errors import InputError

POINTS = {1: [1.5, 2.0], 2: [3.0, -4.0]}


@pytest.mark.parametrize(
    ("data", "columns"),
    [
        ("1.5,2,a\n3,-4,b\n", None),
        ("kind x y\na 1.5 2\nb 3 -4\n", None),
        (",x,y\n0,1.5,2\n1,3,-4\n", None),
        ("1,5;2,0\n3,0;-4,0\n", None),
        ("id,y,x\n7,2,1.5\n8,-4,3\n", ("x", "y")),
        ([(1.5, 2), (3, -4)], None),
        (np.array([[1.5, 9, 2], [3, 9, -4]]), (0, 2)),
        (pa.table({"x": [1.5, 3], "seen": [True, False], "y": [2, -4]}).to_batches(1), None),
    ],
)
async def test_each_row_is_a_vertex(data, columns, write, values_of):
    graph = await load_points(write(data) if isinstance(data, str) else data, columns=columns, workers=2)
    assert {id: point.tolist() for id, point in values_of(graph).items()} == POINTS
    assert graph.num_edges == 0


@pytest.mark.parametrize(
    ("data", "line", "column"),
    [
        ("x,y\n1,2\n3,\n", 3, "y"),
        ("1,2\n3,?\n", 2, 1),
        ("1,2\n3,inf\n", 2, 1),
        ("id,x\n1,2\n", None, "id"),
        ("a,b\n", 1, None),
        ([(1, 2), (3, "4")], 2, 1),
        ([(1, 2), (3,)], 2, 1),
    ],
)
async def test_an_unclear_coordinate_is_refused(data, line, column, write):
    with pytest.raises(InputError) as caught:
        await load_points(write(data) if isinstance(data, str) else data)
    assert (caught.value.line, caught.value.column) == (line, column)


async def test_no_rows_make_an_empty_graph(write):
    assert (await load_points(write(""))).num_vertices == 0
