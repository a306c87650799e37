"""What pandas holds and writes by default: its index is never taken for data, nor data for its index."""

import pandas as pd
import polars as pl
import pytest

from asyncgraph.io import load, load_points
from asyncgraph.io.tables.progress import Watcher, watched_by

FORMS = {
    "in memory": lambda frame, path: frame,
    "CSV": lambda frame, path: frame.to_csv(path) or path,
    "CSV, read back": lambda frame, path: pd.read_csv(FORMS["CSV"](frame, path)),
    "Parquet": lambda frame, path: frame.to_parquet(path) or path,
    "Excel": lambda frame, path: frame.to_excel(path, engine="openpyxl") or path,
}
INDEXES = {
    "default": lambda frame: frame,
    "filtered": lambda frame: frame.set_axis(range(7, 7 + 3 * len(frame), 3)).sample(frac=1, random_state=1),
    "first column": lambda frame: frame.set_index(frame.columns[0]),
}
EDGES = {
    "evenly spaced": [(10, 20), (20, 30)],
    "integers": [(10, 20), (20, 30), (30, 10), (30, 40)],
    "strings": [("ann", "bob"), ("bob", "cy"), ("cy", "ann")],
}


@pytest.fixture(params=FORMS.values(), ids=FORMS)
def handed_over(request, tmp_path):
    return lambda frame: request.param(frame, tmp_path / "frame.xlsx")


@pytest.mark.parametrize("edges", EDGES.values(), ids=EDGES)
@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
async def test_edges(edges, index, handed_over, load_arcs):
    names = ["from_user", "to_user"] if isinstance(edges[0][0], str) else ["user", "friend"]
    source = handed_over(index(pd.DataFrame(edges, columns=names)))
    assert sorted(await load_arcs(source)) == [(*edge, 1.0) for edge in edges]


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("edges", [EDGES["strings"], [(n, n + 1, n / 4) for n in range(5)]])
async def test_numbers_for_names(edges, index, write, load_arcs):
    assert await load_arcs(write(pd.DataFrame(edges).to_csv(index=index))) == [(*e, 1.0)[:3] for e in edges]


async def test_numbers_for_names_above_integers(write, refusal):
    def saved(least):
        return write(
            pd.DataFrame([(least + n * 5 % 7, least + n % 3) for n in range(30)]).to_csv(index=False)
        )

    assert "header or data" in str(await refusal(saved(2)))
    readings, watcher = [], Watcher()
    watcher.read = readings.append
    with watched_by(watcher):
        await load(saved(0))
    assert "pandas' header" in readings[0].notes[0]


async def test_points(handed_over, values_of):
    frame = pd.DataFrame({"x": [0.5, 1.5], "y": [2.0, 3.0]}, index=[7, 3])
    points = values_of(await load_points(handed_over(frame)))
    assert [point.tolist() for point in points.values()] == [[0.5, 2.0], [1.5, 3.0]]


async def test_polars_keeps_the_saved_index_as_a_column(tmp_path, load_arcs, values_of):
    path = tmp_path / "frame.parquet"
    pd.DataFrame({"src": [1, 2, 3], "dst": [4, 5, 6]}, index=[0, 5, 7]).to_parquet(path)
    assert (frame := pl.read_parquet(path)).width == 3
    assert await load_arcs(frame) == [(1, 4, 1.0), (2, 5, 1.0), (3, 6, 1.0)]
    assert list(values_of(await load_points(frame))[2]) == [2, 5]


async def test_a_named_index_is_no_coordinate_and_may_be_the_ids(values_of):
    frame = pd.DataFrame({"person": [10, 20, 40], "age": [5, 6, 7]}).set_index("person")
    assert [point.tolist() for point in values_of(await load_points(frame)).values()] == [[5], [6], [7]]
    assert values_of(await load([], vertices=frame)) == {10: 5, 20: 6, 40: 7}


async def test_labels_that_could_be_the_ids_of_vertices(write, refusal, values_of):
    ages = pd.Series({10: 5, 20: 6, 40: 7}, name="age")
    for unclear in ages, write(ages.to_csv()), ages.set_axis(list("abc")).to_frame():
        await refusal([], vertices=unclear)
    assert list(values_of(await load([], vertices=pd.Series([5, 6])))) == [5, 6]
