"""What a notebook shows of a graph and of a result."""

from xml.etree import ElementTree

import numpy as np
import pytest

import asyncgraph as ag
from asyncgraph.columns.column import Column
from asyncgraph.graph import summary

MARKUP = "<script>alert('&')</script>"


def rows_of(thing):
    page = ElementTree.fromstring(thing._repr_html_())
    assert page.find(".//script") is None
    return [[cell.text for cell in row] for row in page.iter("tr")]


class Named(ag.Vertex):
    def compute(self, ctx, messages):
        self.value = [self.id] * 1000
        ctx.count(MARKUP)
        ctx.write(1, output=MARKUP)
        self.vote_to_halt()


async def test_a_result_shows_its_summary_and_first_rows():
    graph = await ag.load([(n, n + 1, 0.5) for n in range(1233)])
    rows = rows_of(await ag.algorithms.sssp(1).run(graph, mode="python"))
    assert ["vertices", "1,234"] in rows
    assert ["stop reason", "halted"] in rows
    first = [["0", "inf"], ["1", "0"], ["2", "0.5"], ["3", "1"], ["4", "1.5"]]
    assert rows[-7:] == [["id", "value"], *first, ["… 1,229 more"]]


async def test_data_is_escaped_and_cut_short():
    graph = await ag.load([(MARKUP, "x" * 100_000), ("line\nbreak", MARKUP)])
    result = await ag.Job(Named).run(graph)
    for thing in graph, result:
        assert {MARKUP, "x" * 59 + "…", r"line\nbreak"} <= {cell for row in rows_of(thing) for cell in row}
        assert len(thing._repr_html_()) < 3000
    assert ["counters", f"{MARKUP} = 3"] in rows_of(result)
    assert ["outputs", MARKUP] in rows_of(result)


async def test_an_empty_graph_has_only_a_summary():
    graph = await ag.load([])
    for thing in graph, await ag.algorithms.wcc().run(graph):
        assert ["vertices", "0"] in rows_of(thing)


async def test_only_the_rows_shown_are_read(monkeypatch):
    graph = await ag.load([(0, n, n / 2) for n in range(1000)])
    result = await ag.algorithms.bfs(0).run(graph)
    tolist, lengths = Column.tolist, []
    monkeypatch.setattr(Column, "tolist", lambda column: lengths.append(len(column)) or tolist(column))
    result._repr_html_()
    assert lengths == [summary.ROWS]


@pytest.mark.parametrize(
    ("value", "text"),
    [(1 / 3, "0.3333333333"), (2**63 - 1, "9223372036854775807"), (np.eye(2), "array([[1., 0.], [0., 1.]])")],
)
def test_a_value_takes_one_line(value, text):
    assert summary.shortened(value) == text
