"""Columns and names that could be read in another way are noted, and ordinary ones are not."""

import csv
import io

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest

import asyncgraph as ag
from asyncgraph.io import splits
from asyncgraph.io.request import LoadRequest
from asyncgraph.io.sources.files import FileOptions

pytestmark = pytest.mark.in_process

BATCHES = {
    "a batch": pa.RecordBatch.from_pandas,
    "a list": lambda frame: [pa.RecordBatch.from_pandas(frame)],
    "a reader": lambda frame: pa.Table.from_pandas(frame).to_reader(max_chunksize=2),
}
READERS = {
    "pandas": lambda text: pd.read_csv(io.StringIO(text)),
    "Polars": lambda text: pl.read_csv(text.encode()),
    "Arrow": lambda text: pyarrow.csv.read_csv(io.BytesIO(text.encode())),
    "a stream": lambda text: pyarrow.csv.open_csv(io.BytesIO(text.encode())),
}


@pytest.fixture(params=BATCHES.values(), ids=BATCHES)
def batches(request):
    return request.param


@pytest.fixture(params=READERS.values(), ids=READERS)
def read(request):
    return request.param


@pytest.mark.parametrize("fans", [[1, 2, 4], pd.RangeIndex(1, 4)], ids=["a column", "a range"])
async def test_batches_have_their_index_first_as_a_table_does(fans, batches, load_arcs, values_of, warned):
    frame = pd.DataFrame({"idol": [7, 8, 9]}, index=pd.Index(fans, name="fan"))
    arcs = [(fan, idol, 1.0) for fan, idol in frame["idol"].items()]
    assert await load_arcs(batches(frame)) == await load_arcs(pa.Table.from_pandas(frame)) == arcs
    assert await load_arcs(batches(frame), columns=("fan", "idol")) == arcs
    assert values_of(await ag.load([], vertices=batches(frame))) == frame["idol"].to_dict()
    assert values_of(await ag.load_points(batches(frame)))[1].tolist() == [7]
    assert warned() == ""


@pytest.mark.parametrize("index", [["x"], pd.RangeIndex(1)], ids=["a column", "a range"])
async def test_numbers_count_the_columns_of_batches_as_they_are_stored(index, batches, load_arcs):
    class FirstTwo(ag.GraphLoader):
        def load(self, ctx, record_number, record):
            ctx.add_edge(record[0], record[1], 1.0)

    frame = pd.DataFrame({"fan": [1], "idol": [2]}, index=pd.Index(index, name="row"))
    assert await load_arcs(batches(frame), columns=(0, 1)) == [(1, 2, 1.0)]
    assert await load_arcs(batches(frame), loader=FirstTwo()) == [(1, 2, 1.0)]


async def test_batches_that_make_sense_only_as_stored_are_noted(batches, load_arcs, warned):
    frame = pd.DataFrame({"fan": [1], "idol": [2]}).rename_axis("row")
    assert await load_arcs(batches(frame)) == [(1, 2, 1.0)]
    assert "the columns read are 'fan', 'idol'; if its index 'row'" in warned()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1,2\n2,3\n", {}),
        ("0,1\n1,2\n", {}),
        ("17,40\n2,3\n", {}),
        ("17,40\n", {}),
        ("7,7\n2,3\n", {"columns": (0, 1)}),
        ("ann,bob\nbob,cy\n", {}),
        ("ann,bob\n" + "cy,dee\n" * 300 + "cy,ann\n", {}),
        ("u17,u40\nu2,u3\n", {}),
        ("ann,bob,2.5\ncy,dee,3\n", {"columns": (0, 1, 2)}),
    ],
    ids=lambda case: repr(case)[:20],
)
async def test_an_edge_that_became_the_names_is_noted(text, options, read, warned):
    await ag.load(read(text), **options)
    assert "look like a row" in warned()


async def test_other_rows_that_became_the_names_are_noted(read, warned):
    await ag.load([], vertices=read("17\n40\n"))
    assert "look like a row" in warned()
    await ag.load_points(read("5.1,3.5\n4.9,3.0\n"))
    assert "look like a row" in warned()
    await ag.load_points(read("1.5,2.5\n4.9,3.0\n"))
    assert "look like a row" in warned()
    await ag.load(csv.DictReader(io.StringIO("1,2\n2,3\n")))
    assert "look like a row" in warned()


async def test_ordinary_names_are_not_taken_for_a_row(read, warned):
    for text in "fan,idol\nann,bob\n", "a,b\n1,2\n", "start,end\nstart,a\n", "node1,node2\nnode3,node4\n":
        await ag.load(read(text))
    await ag.load(read("0,1\nann,bob\n"))
    await ag.load(read("0,1\n5,6\n"), columns=(0, 1))
    await ag.load_points(read("2019,2020\n4.9,3.0\n"))
    numbered = pd.DataFrame([(0, 1), (1, 2)])
    for source in numbered, pa.Table.from_pandas(numbered), pa.RecordBatch.from_pandas(numbered):
        await ag.load(source)
    await ag.load(numbered.to_dict("records"))
    assert warned() == ""


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sender,receiver,source,destination\nk,m,x,y\n", "can choose 'sender', 'receiver'"),
        ("memo,payer,payee,src,dst,weight\nhi,1,2,3,4,5\n", "can choose 'payer', 'payee'"),
        ("from_user,to_user,source,target\nk,m,x,y\n", "can choose 'from_user', 'to_user'"),
        ("fan,idol,source,target\nk,m,x,y\nm,n,x,y\nn,o,x,y\n", "can choose 'fan', 'idol'"),
        ("Class 2019,Class 2020\nann,bob\nbob,cy\n", "('Class 2019', 'Class 2020') is read as data"),
        ("Class 2019,Class 2020\nr2d2,c3po\nc3po,bb8\n", "is read as data"),
        ("Pupil,Tutor 2020\np1,t1\np2,t1\n", "is read as data"),
        ("2019,2020\nann,bob\nbob,cy\n", "is read as data"),
        ("source,target,undirected\n1,2,true\n2,3,false\n", "column 'undirected' is not read"),
        ("source,target,Bidirectional\n1,2,yes\n", "column 'Bidirectional' is not read"),
        ("source,target,weight,one_way\n1,2,5,0\n", "column 'one_way' is not read"),
        ("source,target,oneway\n" + "1,2,true\n" * 300 + "2,3,false\n", "column 'oneway' is not read"),
    ],
    ids=lambda case: repr(case)[:30],
)
async def test_another_reading_is_noted(text, words, write, warned):
    await ag.load(write(text))
    assert words in warned()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("airline,flight,origin,destination\nLH,LH4,FRA,JFK\nBA,BA7,LHR,FRA\n", {}),
        ("source_name,target_name,source_id,target_id\nk,m,1,2\nm,n,2,3\nn,o,3,4\n", {}),
        ("paid,sent,source,target\nyes,no,1,2\nno,yes,2,3\n", {}),
        ("sender,receiver,source,destination\nk,m,x,y\n", {"columns": ("source", "destination")}),
        ("user17,user40\nuser2,user3\nuser3,user4\n", {}),
        ("TP53,MDM4\nBRCA1,BARD1\nEGFR,GRB2\n", {}),
        ("a3f9,77c1e\n0b2d,e4e4\n9ac0,1f3b\n", {}),
        ("Area 51,Area 52\n" + "ann,bob\n" * 300 + "ann,Area 51\n", {}),
        ("source,target,undirected\n1,2,false\n", {}),
        ("source,target,oneway\n1,2,false\n", {"directed": True}),
        ("source,target,oneway\n1,2,Main Street\n", {}),
    ],
    ids=lambda case: repr(case)[:30],
)
async def test_an_ordinary_file_is_not(text, options, write, warned):
    await ag.load(write(text), **options)
    assert warned() == ""


def test_a_text_whose_header_may_recur_is_not_cut(write):
    path = write("Class 2019,Class 2020\n" + "ann,bob\n" * 50_000)
    request = LoadRequest(sources={"default": path}, options=FileOptions(), columns=None)
    assert [len(own) for own in splits.divide(request, 2, True)] == [1, 0]


FORMS = {
    "pandas": lambda frame, path: frame.to_pandas(),
    "Polars": lambda frame, path: frame,
    "a stream": lambda frame, path: frame.to_arrow().to_reader(max_chunksize=70),
    "dicts": lambda frame, path: frame.to_dicts(),
    "CSV": lambda frame, path: frame.write_csv(path) or path,
    "Parquet": lambda frame, path: frame.write_parquet(path) or path,
    "JSON Lines": lambda frame, path: frame.write_ndjson(path) or path,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("last", [2.5, 0, "a remark", None])
async def test_numbers_that_begin_below_the_sample_are_noted(form, last, tmp_path, warned):
    score = pl.Series([None] * 300 + [last], dtype=pl.String if isinstance(last, str) else pl.Float64)
    frame = pl.DataFrame({"source": range(301), "target": range(301), "score": score})
    are_numbers = last in (2.5, 0)
    assert (await ag.load(form(frame, tmp_path / "edges"))).num_edges == 301
    assert ("'score' is empty at first" in warned()) == are_numbers
    await ag.load([], vertices=form(frame.select("score", id="source"), tmp_path / "vertices"))
    assert ("'score' is empty at first" in warned()) == are_numbers


async def test_a_saved_index_that_became_a_column_is_no_data(tmp_path, values_of, load_arcs, refusal):
    def through_duckdb(frame):
        frame.to_parquet(path := tmp_path / "frame.parquet")
        return duckdb.read_parquet(str(path)).df()

    frame = through_duckdb(pd.DataFrame({"x": [1, 2, 3], "y": [4, 5, 6]}, index=[0, 5, 7]))
    assert "__index_level_0__" in frame
    frame.to_csv(path := tmp_path / "frame.csv", index=False)
    for source in frame, pa.Table.from_pandas(frame), pa.RecordBatch.from_pandas(frame), path:
        assert values_of(await ag.load_points(source))[2].tolist() == [2, 5]
        assert (await load_arcs(source))[0] == (1, 4, 1.0)
    assert values_of(await ag.load_points(frame, columns=(0, 2)))[2].tolist() == [2, 5]
    for index in [1, 2, 7], ["k", "m", "n"]:
        await refusal([(1, 2)], vertices=through_duckdb(pd.DataFrame({"age": [50, 60, 70]}, index=index)))
