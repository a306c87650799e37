import io
import sys
import zipfile

import openpyxl
import pytest

import asyncgraph as ag

EDGES = [["source", "target", "weight"], [1, 2.0, 0.5], [2, 3, 2]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as before, zipfile.ZipFile(file := io.BytesIO(), "w") as after:
        assert any(old in before.read(name) for name in before.namelist())
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new))
    return file.getvalue()


@pytest.fixture
def load(tmp_path):
    async def load(content):
        (path := tmp_path / "book").write_bytes(content)
        graph = await ag.load(path)
        return graph.num_vertices, [tuple(row.values()) for row in (await graph.to_arrow()).to_pylist()]

    return load


@pytest.mark.parametrize(
    "content",
    [
        workbook(Data=EDGES),
        workbook(Data=EDGES[1:]),
        workbook(Data=[[None, "Roads"], [], *([None, *row] for row in EDGES), [None, " "]]),
        workbook(
            Data=[["# mine"], *([f" {cell} " for cell in row] for row in [EDGES[0], [1, 2, 0.5]]), EDGES[2]]
        ),
        workbook(Notes=[["see", "Edges"]], Edges=EDGES),
        edited(workbook(Data=EDGES), b'ref="A1:C3"', b'ref="A1:B2"'),
        edited(workbook(Data=EDGES), b"<v>3</v>", b"<f>1+2</f><v>3</v>"),
    ],
    ids=["plain", "no header", "title and margin", "as text", "named sheet", "wrong size", "formula"],
)
async def test_sheets(content, load):
    assert await load(content) == (3, [(1, 2, 0.5), (2, 3, 2)])


@pytest.mark.parametrize("name", ["Read me", "README", "0. About this file", "Notes"])
async def test_a_sheet_of_documentation_is_skipped(name, load):
    content = workbook(**{name: [["The roads of Italy"]], "Data": EDGES})
    assert await load(content) == (3, [(1, 2, 0.5), (2, 3, 2)])


async def test_a_sheet_of_vertices(load):
    content = workbook(
        Nodes=[["Id"], ["007"], ['a, "b"'], ["alone"]], Edges=[["From", "To"], ["007", 'a, "b"']]
    )
    assert await load(content) == (3, [("007", 'a, "b"', 1)])


async def test_lines_are_rows(load):
    with pytest.raises(ag.InputError, match="heavy") as caught:
        await load(workbook(Data=[[], *EDGES, [], [3, 4, "heavy"]]))
    assert caught.value.line == 6


@pytest.mark.parametrize(
    ("content", "line", "column", "words"),
    [
        (workbook(Data=[*EDGES, [3, "#N/A", 1]]), 4, 1, "B4"),
        (workbook(Data=[*EDGES, [3, 4, "=1+1"]]), 4, 2, "no result"),
        (workbook(A=EDGES, B=EDGES), None, None, "'A', 'B'"),
        (workbook(), None, None, "empty"),
        (workbook(Data=EDGES)[:-100], None, None, "cut short"),
        (edited(workbook(Data=EDGES), b"</sheetData>", b""), None, None, "damaged"),
    ],
    ids=["error", "formula", "two sheets", "empty", "cut short", "bad XML"],
)
def test_refusals(content, line, column, words, refuses):
    refuses(content, line, column, words, name="a.xlsx")


@pytest.mark.parametrize("limit", ["LARGEST_EXPANSION", "MOST_SHEET_ROWS", "MOST_SHEET_CELLS"])
def test_limits(limit, refuses, monkeypatch):
    monkeypatch.setattr(f"asyncgraph.io.formats.xlsx.{limit}", 2)
    refuses(workbook(Data=EDGES), None, None, "as CSV")


def test_without_the_extra(refuses, monkeypatch):
    content = workbook(Data=EDGES)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    refuses(content, None, None, "pip install 'asyncgraph[excel]'")
