"""Runs each example as a script, from another folder, and checks what it prints."""

import itertools
import runpy
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
DISTANCES = ["1: 0", "2: 2", "3: 1", "4: 3", "5: 2"]

# The results that MaxCompute Graph publishes for its examples, or that follow from the input at a glance.
PRINTED = {
    "pagerank": ["1: 0.27812378", "2: 0.32456140", "3: 0.24161220", "4: 0.15570261"],
    "partitioning": [
        "0: worker 0, distance 0",
        "1: worker 1, distance 5",
        "2: worker 0, distance 8",
        "3: worker 1, distance 7",
        "5: worker 1, distance 9",
    ],
    "scc": ["1 2 5", "3 4 8 9", "6 7", "10 11"],
    "sssp_directed": [*DISTANCES, "4 supersteps, 17 messages"],
    "sssp_undirected": DISTANCES,
    "topological_levels": ["0: level 0", "1: level 1", "2: level 1", "3: level 2", "a cycle blocks 1 3"],
    "vertex_and_edge_tables": [
        *["ages: ana 34", "ages: ben 51", "ages: eva 27", "ages: max 45"],
        *["calls: ana ben 12", "calls: ana eva 3", "calls: eva ana 40"],
    ],
}


@pytest.fixture
def example(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def example(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out.splitlines()

    return example


def rows_of(name):
    return np.loadtxt(EXAMPLES / "data" / name, delimiter=",", skiprows=1)


def roads(kind):
    return kind([(int(a), int(b), {"weight": distance}) for a, b, distance in rows_of("roads.csv")])


def numbers_by_name(lines):
    return {name: float(number) for name, number in (line.split(": ") for line in lines)}


def sizes_and_centers(lines):
    words = [line.split() for line in lines]
    return [int(row[0]) for row in words], np.array([row[3:] for row in words], float)


def test_every_example_has_a_test():
    names = {path.stem for path in EXAMPLES.glob("*.py")}
    assert {name for name in names if f"test_{name}" not in globals()} == PRINTED.keys()


@pytest.mark.parametrize("name", PRINTED)
def test_known_results(name, example):
    assert example(name) == PRINTED[name]


def test_sssp(example):
    reached = nx.single_source_dijkstra_path_length(roads(nx.DiGraph), 1)
    assert numbers_by_name(example("sssp")) == {str(id): reached.get(id, np.inf) for id in range(1, 8)}


def test_kmeans(example):
    sizes, centers = sizes_and_centers(example("kmeans"))
    assert sizes == [4, 4, 4]
    # The rows take the three clusters in turn.
    assert centers == pytest.approx(rows_of("points.csv").reshape(4, 3, 2).mean(axis=0))


def test_kmeans_leaves_the_center_of_an_empty_cluster(example):
    lines = example("kmeans", EXAMPLES / "data" / "points.csv", "0,0", "99,99")
    assert lines[1] == "0 points around 99.000000 99.000000"


def test_kmeans_on_iris(example, shared_data):
    path = shared_data / "real" / "iris.data"
    points = np.loadtxt(path, delimiter=",", usecols=range(4))
    starts = [",".join(map(str, point)) for point in points[[0, 50, 100]]]
    sizes, centers = sizes_and_centers(example("kmeans", path, *starts))
    assert sizes == [50, 62, 38]
    assert ((points[:, None] - centers) ** 2).sum(axis=2).min(axis=1).sum() == pytest.approx(
        78.9408, abs=1e-4
    )


def test_bipartite_matching(example):
    pairs = {tuple(map(int, line.split())) for line in example("bipartite_matching")}
    assert nx.is_maximal_matching(nx.Graph(itertools.pairwise(range(1, 7))), pairs)


def test_linear_regression(example):
    flats = rows_of("flats.csv")
    expected, *_ = np.linalg.lstsq(np.insert(flats[:, :-1], 0, 1, axis=1), flats[:, -1])
    assert list(numbers_by_name(example("linear_regression")).values()) == pytest.approx(expected, abs=1e-4)


def test_spanning_forest(example):
    *forest, summary = example("spanning_forest")
    expected = nx.minimum_spanning_tree(roads(nx.Graph)).edges(data="weight")
    assert sorted(forest) == sorted(f"{min(a, b)}-{max(a, b)}: {weight}" for a, b, weight in expected)
    assert summary == "7 vertices became 1"


def test_async_hooks(example):
    graph = roads(nx.Graph)
    expected = {str(town): 1000 * (town + sum(graph[town])) for town in graph}
    assert numbers_by_name(example("async_hooks")) == expected


def test_trusted_traders(example, shared_data):
    path = shared_data / "real" / "soc-sign-bitcoinotc.csv"
    ratings = pd.read_csv(path, names=["source", "target", "rating", "time"])
    liked = ratings[(ratings.rating > 0) & (pd.to_datetime(ratings.time, unit="s").dt.year == 2013)]
    sums = liked.groupby("target").rating.sum()
    assert (
        sums.to_dict().items()
        <= dict(
            nx.from_pandas_edgelist(liked, edge_attr=True, create_using=nx.DiGraph).in_degree(weight="rating")
        ).items()
    )
    assert example("trusted_traders", path) == [f"{id}: {total}" for id, total in sums.nlargest(10).items()]
