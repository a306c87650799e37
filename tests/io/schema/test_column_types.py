"""Columns of every type: one that is used keeps its meaning, and one that is not is never converted."""

import io
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pyarrow import feather, parquet

import asyncgraph as ag

AB = {"source": ["a"], "target": ["b"]}


class Pairs(ag.GraphLoader):
    def load(self, ctx, record_number, record):
        ctx.add_edge(record["source"], record["target"])


@pytest.mark.parametrize("kind", [pl.Categorical, pl.Enum(["b", "a"])])
async def test_polars_categories(kind, load_arcs, tmp_path):
    frame = pl.DataFrame({**AB, "kind": ["a"]}).cast(kind)
    frame.write_ipc(tmp_path / "frame.arrow")
    for source in frame, frame.cast({"source": pl.String, "target": pl.String}), tmp_path / "frame.arrow":
        assert await load_arcs(source) == await load_arcs(source, loader=Pairs()) == [("a", "b", 1.0)]


async def test_run_end_encoding_is_expanded(load_arcs):
    table = pa.table({"source": pc.run_end_encode(pa.array(["x", "a", "a", "b"])), "target": list("wxyz")})
    assert await load_arcs(table[1:]) == [("a", "x", 1.0), ("a", "y", 1.0), ("b", "z", 1.0)]


UNUSED = {
    "infinity": lambda: duckdb.connect().sql("SELECT 'a' source, 'b' target, 'infinity'::TIMESTAMP seen"),
    "a far date": lambda: pa.table({**AB, "seen": pa.array([2**31 - 1], pa.date32())}),
    "an unknown zone": lambda: pa.table({**AB, "seen": pa.array([1], pa.timestamp("s", "Nowhere/Land"))}),
    "in a list": lambda: pa.table({**AB, "seen": pa.array([[2**62]], pa.list_(pa.timestamp("s")))}),
    "Polars' long integers": lambda: pl.DataFrame({**AB, "id": pl.Series([1], dtype=pl.Int128)}),
    "objects in pandas": lambda: pd.DataFrame({**AB, "label": [object()]}),
    "an array in a row": lambda: [{"source": "a", "target": "b", "vector": np.ones(3)}],
    "pandas' NA in a row": lambda: [{"source": "a", "target": "b", "note": pd.NA}],
}


@pytest.mark.parametrize("source", UNUSED.values(), ids=UNUSED)
async def test_an_unused_column_does_no_harm(source, load_arcs):
    assert await load_arcs(source()) == await load_arcs(source(), loader=Pairs()) == [("a", "b", 1.0)]


def test_nanoseconds_without_pandas(tmp_path):
    parquet.write_table(pa.table({**AB, "seen": pa.array([1], pa.timestamp("ns"))}), tmp_path / "g.parquet")
    line = [sys.executable, "-m", "asyncgraph", "info", tmp_path / "g.parquet"]
    assert subprocess.check_output(line, text=True).split()[:4] == ["vertices", "2", "edges", "1"]


async def test_damage_to_an_unused_column_does_no_harm(tmp_path, load_arcs, refusal):
    feather.write_feather(pa.table({**AB, "label": ["text"]}), path := tmp_path / "g", "uncompressed")
    path.write_bytes(path.read_bytes().replace(b"text", b"\xff" * 4))
    assert await load_arcs(path) == [("a", "b", 1.0)]
    assert "damaged" in str(await refusal(path, columns=("source", "label")))


async def test_parquet_with_fewer_rows_than_its_footer_says(write, refusal):
    def saved(rows):
        parquet.write_table(pa.table({"src": [1] * rows, "dst": [2] * rows}), file := io.BytesIO())
        return file.getvalue()

    footer = len(saved(3)) - 8 - int.from_bytes(saved(3)[-8:-4], "little")
    # Thrift writes the number of rows of the group as a field of type 6, and doubles it.
    before, _, after = saved(3)[footer:].rpartition(b"\x16\x06")
    assert "declares 4" in str(await refusal(write(saved(3)[:footer] + before + b"\x16\x08" + after)))


async def test_a_value_that_python_cannot_hold_is_refused(refusal):
    error = await refusal(UNUSED["infinity"](), columns=("source", "target", "seen"))
    assert (error.line, error.column) == (1, "seen")


async def test_a_decimal_with_an_absurd_scale_is_refused(refusal):
    weights = pa.array([Decimal(1)], pa.decimal128(10)).view(pa.decimal128(10, 9999))
    assert (await refusal(pa.table({**AB, "weight": weights}))).column == "weight"
    assert (await ag.load(pa.table({**AB, "weight": weights}), loader=Pairs())).num_edges == 1


async def test_numpy_times_are_no_ids(refusal):
    assert "timestamp" in str(await refusal(np.array([[1, 2]], "datetime64[ns]")))


async def test_long_doubles_are_ids_like_other_floats(load_arcs):
    assert await load_arcs(np.array([[1, 2]], np.longdouble)) == [(1, 2, 1.0)]


async def test_parquet_columns_with_dots_or_one_name(tmp_path, load_arcs):
    table = pa.table([[{"b": 9}], [1], [2], [3]], names=["a", "a.b", "x", "x"])
    parquet.write_table(table, tmp_path / "g")
    assert await load_arcs(tmp_path / "g", columns=(3, 1, 2)) == [(3, 1, 2)]


@pytest.mark.parametrize("kind", [pa.decimal32(9, 2), pa.decimal128(10, 2), pa.decimal256(50, 30)])
async def test_decimal_weights_are_the_nearest_floats(kind, load_arcs):
    texts = [f"{cents // 100}.{cents % 100:02}" for cents in range(1900, 2100)]
    table = pa.table({"src": [1] * 200, "dst": [2] * 200, "weight": pa.array(map(Decimal, texts), kind)})
    assert [value for _, _, value in await load_arcs(table)] == list(map(float, texts))


@pytest.mark.parametrize(
    "kind", [pa.decimal32(9), pa.decimal64(18), pa.decimal128(38), pa.decimal256(70), None]
)
async def test_whole_decimals_are_integer_ids(kind, load_arcs):
    ends = [Decimal(1)], [Decimal(2)]
    source = (
        pa.table([pa.array(ids, kind) for ids in ends], ["src", "dst"]) if kind else zip(*ends, strict=True)
    )
    assert repr(await load_arcs(source)) == "[(1, 2, 1.0)]"


@pytest.mark.parametrize(
    "weights", [(Decimal("0.5"), Decimal(2)), (Fraction(1, 2), 2), (Decimal("0.5"), 2.0)]
)
async def test_rows_with_exact_weights_have_distances(weights):
    rows = [(1, 2, weights[0]), (2, 3, weights[1])]
    for source in rows, pd.DataFrame(rows, columns=["src", "dst", "weight"]):
        assert (await ag.algorithms.sssp(1).run(await ag.load(source))).values == {1: 0, 2: 0.5, 3: 2.5}


EMPTY = pa.table(AB)[:0]


@pytest.mark.parametrize(
    "source",
    [
        lambda: EMPTY,
        EMPTY.to_reader,
        lambda: pl.DataFrame(AB).clear(),
        lambda: pd.DataFrame(AB).astype("string")[:0],
        lambda: np.empty((0, 2), "U1"),
    ],
)
async def test_an_empty_table_has_the_ids_of_its_columns(source):
    assert (await ag.load(source())).id_type is str


async def test_an_empty_table_does_not_change_the_ids_of_others(tmp_path):
    assert (await ag.load([EMPTY, (1, 2)])).id_type is int
    assert (await ag.load([], vertices=pa.table({"id": ["a"]})[:0])).id_type is str
    await (await ag.load(EMPTY)).save(tmp_path / "empty.parquet")
    assert (await ag.load(tmp_path / "empty.parquet")).id_type is str
