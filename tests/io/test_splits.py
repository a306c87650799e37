"""Readers that each take their input splits read every row once, in order."""

import gzip

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asyncgraph.io import splits
from asyncgraph.io.request import LoadRequest
from asyncgraph.io.sources.files import FileOptions
from asyncgraph.model.errors import InputError

pytestmark = pytest.mark.in_process

ROWS = [(n % 97, n * n % 1009) for n in range(1, 1500)]


@pytest.fixture(scope="module", autouse=True)
def short_heads():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(splits, "HEAD_BYTES", 3000)
        yield


def request_for(data):
    return LoadRequest(sources={"default": data}, options=FileOptions(), columns=None)


def rows_of_each(data, readers):
    request, rows = request_for(data), []
    for assigned in splits.divide(request, readers, True):
        indexed = request.read(splits.read_splits(assigned, request.options))
        rows.append(list(zip(*map(indexed.ids.at, indexed.arcs[:2]), strict=True)))
    return rows


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(
    readers=st.integers(1, 9),
    top=st.sampled_from(["", "\ufeff# a comment\n\n", "from to\n"]),
    end=st.sampled_from(["\n", "\r\n", "\n\n", "\n# note\n"]),
    is_ended=st.booleans(),
)
def test_a_text_is_cut_between_lines(tmp_path_factory, readers, top, end, is_ended):
    file = tmp_path_factory.mktemp("text") / "edges.txt"
    file.write_bytes((top + end.join(f"{a} {b}" for a, b in ROWS) + end * is_ended).encode())
    rows = rows_of_each(file, readers)
    assert [row for own in rows for row in own] == ROWS
    assert readers == 1 or len(end) > 2 or max(map(len, rows)) < len(ROWS)


@pytest.mark.parametrize("readers", [2, 3, 40])
def test_parquet_is_cut_between_row_groups(tmp_path, readers):
    table = pa.table(list(zip(*ROWS, strict=True)), names=["source", "target"])
    for name in "a.parquet", "b.parquet":
        pq.write_table(table, tmp_path / name, row_group_size=100)
    rows = rows_of_each(tmp_path, readers)
    assert [row for own in rows for row in own] == 2 * ROWS
    assert max(map(len, rows)) <= 2 * len(ROWS) / readers + 200


def test_an_archive_stays_whole(tmp_path):
    content = "".join(f"{a} {b}\n" for a, b in ROWS).encode()
    (tmp_path / "edges").write_bytes(gzip.compress(content, compresslevel=0))
    assert rows_of_each(tmp_path / "edges", 3) == [ROWS, [], []]


def test_a_file_that_differs_between_readers_is_refused(write):
    [[split]] = splits.divide(request_for(write("1 2\n")), 1, True)
    write("1 2\n3 4\n")
    with pytest.raises(InputError, match=r"8 bytes here, and 4 where .* storage that all machines share"):
        list(splits.read_splits([split], FileOptions()))
