"""Whatever happens to a file, reading it gives a sound table or an `InputError`."""

import io
from contextlib import suppress

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asyncgraph.model.errors import InputError

SAMPLES = [
    ("matrix-market", "%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 2\n2 1 .5\n3 2 4\n"),
    ("matrix-market", "%%MatrixMarket matrix array integer skew-symmetric\n3 3\n1\n0\n2\n"),
    ("matrix-market", "%%MatrixMarket matrix array real general\n1 2\n1\n0\n"),
    ("dimacs", "c x\np max 3 2\nn 1 s\na 1 2 5\na 2 3 1\n"),
    ("dimacs", "p edge 3 2\ne 1 2\ne 2 1\n"),
    ("metis", "% c\n4 2 11 1\n9 2 7\n9 1 7 4 8\n9\n9 2 8\n"),
    ("konect", "% bip weighted\n% 2 2 2\n1 1 3 99\n2 2 4 99\n"),
    ("konect", "% bip unweighted\n1 1\n2 2\n"),
    (
        "pajek",
        '*Network a\n*Vertices 2\n1 "a b"\n2 c\n*Arcs\n1 2 3 c Red\n*Edgeslist\n1 2\n*Matrix\n0 1\n1 0\n',
    ),
    ("pajek", "*Vertices 3 1\n*Matrix\n0 4\n"),
    ("adjacency", "id\tedges\n1\t2:2,3:1\n2\t3:4\n3\n"),
    ("adjacency", 'a,"b, c"\nb,c\nc,\n'),
    ("adjacency", "1 2 3\n2 3\n3\n"),
    (
        "gml",
        'graph [ node [ id 1 label "&#97;" value 2 ] edge [ source 1 target 1 weight 2 g [ x 1 ] ] ]',
    ),
    (
        "graphml",
        '<graphml><key id="w" attr.name="weight" attr.type="int"><default>1</default></key>'
        '<graph edgedefault="directed"><node id="1"/>'
        '<edge source="1" target="1" directed="false"><data key="w">2</data></edge></graph></graphml>',
    ),
]
LONG_SAMPLES = [
    (
        "gexf",
        '<gexf><graph><attributes class="edge"><attribute id="0" type="listlong"><default>1|2</default>'
        '</attribute></attributes><nodes><node id="1"/></nodes><edges><edge source="1" target="1" weight="2">'
        '<attvalues><attvalue for="0" value="[3]"/></attvalues></edge></edges></graph></gexf>',
    ),
    ("json", '{"nodes": [{"id": 1, "value": 2}, {"id": 0}], "links": [{"source": 1, "target": 0, "w": 9}]}'),
    ("json", '{"nodes": [{"key": "a", "attributes": {}}], "edges": [{"source": "a", "target": "a"}]}'),
    ("json", '{"elements": [{"data": {"id": "a"}}, {"data": {"source": "a", "target": "a"}}]}'),
    ("dot", 'strict digraph { edge [weight=2]; a:p -> {b "c"} [label=<<b>x</b>>] /* c */ b [value=1] }'),
    ("sif", "a pp b c\nd\n"),
]
FRAGMENTS = [
    *"\n\t\r \"'[]<>&%#*:,;-.019e\x0b\x1a\x1c\xa0\u2028²٣é",
    "",
    "9" * 19,
    "9" * 5000,
    "nan",
    "0x1",
    "&#0;",
]


@st.composite
def damaged(draw, sample, chunks):
    for _ in range(draw(st.integers(1, 3))):
        start, other = draw(st.integers(0, len(sample))), draw(st.integers(0, len(sample)))
        chunk = draw(chunks | st.just(sample[other : other + 12]))
        sample = sample[:start] + chunk + sample[start + draw(st.sampled_from([0, 1, 2, 7, len(sample)])) :]
    return sample


@pytest.mark.parametrize(
    ("format", "sample"),
    [*SAMPLES, *(pytest.param(*sample, marks=pytest.mark.long) for sample in LONG_SAMPLES)],
    ids=[format for format, _ in SAMPLES + LONG_SAMPLES],
)
@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(data=st.data())
def test_damaged_text(format, sample, data, read, recognize):
    text = data.draw(damaged(sample, st.sampled_from(FRAGMENTS)))
    with suppress(InputError):
        recognize(text)
    with suppress(InputError):
        table = read(text, format=format).table
        for cells in map(table.column, range(table.width)):
            if format in ("gexf", "json") and isinstance(cells, list):  # An attribute may hold lists.
                assert len(cells) == table.num_rows
            else:
                cells.validate(full=True)
        assert table.column(0).type == table.column(1).type
        if table.vertices and format != "adjacency":
            assert {end for row in table.rows() for end in row[:2]} <= {
                row[0] for row in table.vertices.rows()
            }


def small_workbook():
    book = openpyxl.Workbook()
    book.active.append([1, "a", 0.5])
    book.save(file := io.BytesIO())
    return file.getvalue()


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(content=damaged(small_workbook(), st.binary(max_size=3)))
def test_a_damaged_workbook(content, read):
    with suppress(InputError):
        read(content, format="xlsx")
