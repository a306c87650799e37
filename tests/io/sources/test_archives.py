import gzip
import io
import zipfile

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

EDGES = "source,target\n1,2\n"


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", compression) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def as_parquet():
    parquet.write_table(pa.table({"source": [1], "target": [2]}), file := io.BytesIO())
    return file.getvalue()


def as_workbook():
    book = openpyxl.Workbook()
    book.active.append([1, 2])
    book.save(file := io.BytesIO())
    return file.getvalue()


MEMBERS = {
    "edges.csv": lambda: EDGES,
    "edges.csv.gz": lambda: gzip.compress(EDGES.encode()),
    "edges.sif": lambda: "1 pp 2\n",
    "edges.parquet": as_parquet,
    "edges.xlsx": as_workbook,
}


@pytest.mark.parametrize("name", MEMBERS)
async def test_the_one_data_file_is_read(name, write, load_arcs):
    others = [
        "roads/",
        "roads/README.txt",
        "Read me.html",
        "LICENSE",
        "roads/.DS_Store",
        "__MACOSX/roads/._a",
    ]
    content = zipped({**dict.fromkeys(others, ""), f"roads/{name}": MEMBERS[name]()}, zipfile.ZIP_STORED)
    assert await load_arcs(write(content, "roads.zip")) == [(1, 2, 1)]


async def test_from_a_stream_and_with_a_format(load_arcs):
    content = zipped({"a": "1 2 3\n"})
    assert await load_arcs(io.BytesIO(content), format="adjacency") == [(1, 2, 1), (1, 3, 1)]


async def test_an_error_names_the_member(write, refusal):
    error = await refusal(path := write(zipped({"in/edges.csv": EDGES + "3\n"}), "roads.zip"))
    assert (error.file, error.line) == (f"{path}/in/edges.csv", 3)


def with_header_byte(offset, value):
    """Changes the member's entry in the archive's directory."""
    content = bytearray(zipped({"a.csv": EDGES}))
    content[content.index(b"PK\x01\x02") + offset] = value
    return bytes(content)


REFUSED = {
    "2 data files: 'a.csv', 'b/c.csv'": zipped({"a.csv": EDGES, "README": "", "b/c.csv": EDGES}),
    "no data file, only 'README'": zipped({"README": ""}),
    "no data file": zipped({}),
    "cut short": zipped({"a.csv": EDGES})[:-30],
    "damaged": zipped({"a.csv": EDGES}, zipfile.ZIP_STORED).replace(b"1,2", b"1,3"),
    "password": with_header_byte(8, 1),
    "cannot unpack": with_header_byte(10, 9),
    "not an .xlsx": zipped({"mimetype": "", "content.xml": "<a/>"}),
    "Unpack it": zipped({"inner.zip": zipped({"a.csv": EDGES})}),
}


@pytest.mark.parametrize("words", REFUSED)
async def test_refusals(words, write, refusal):
    error = await refusal(path := write(REFUSED[words], "roads.zip"))
    assert words in str(error)
    assert error.file.startswith(str(path))
    assert error.remedy
