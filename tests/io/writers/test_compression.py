import bz2
import gzip
import io
import lzma
import zipfile

import pyarrow as pa
import pytest

import asyncgraph as ag

ARCS = [(1, 2, 0.5), (2, 3, 2.0)]
UNPACK = {
    ".gz": gzip.decompress,
    ".GZ": gzip.decompress,
    ".bz2": bz2.decompress,
    ".xz": lzma.decompress,
    ".zst": lambda data: pa.CompressedInputStream(pa.BufferReader(data), "zstd").read(),
    ".zip": lambda data: zipfile.ZipFile(io.BytesIO(data)).read("v1.2.csv"),
}


@pytest.mark.parametrize("suffix", UNPACK)
async def test_each_compression(suffix, tmp_path, load_arcs):
    await (await ag.load(ARCS)).save(path := tmp_path / f"v1.2.csv{suffix}")
    assert UNPACK[suffix](path.read_bytes()) == b"source,target,value\n1,2,0.5\n2,3,2.0\n"
    assert await load_arcs(path) == ARCS


@pytest.mark.parametrize("suffix", [".tsv", ".parquet", ".arrow", ".jsonl", ".gexf", ".json"])
async def test_each_format(suffix, tmp_path, load_arcs):
    await (await ag.load(ARCS)).save(path := tmp_path / f"graph{suffix}.gz")
    assert path.read_bytes().startswith(b"\x1f\x8b")
    assert await load_arcs(path) == ARCS


async def test_parts_are_compressed_and_replaced(tmp_path, load_arcs):
    graph = await ag.load(ARCS, workers=2)
    for _ in range(2):
        await graph.save(folder := tmp_path / "graph.tsv.gz", parts=True)
    assert sorted(part.name for part in folder.iterdir()) == ["part-00000.tsv.gz", "part-00001.tsv.gz"]
    assert await load_arcs(folder) == ARCS


@pytest.mark.parametrize("suffix", UNPACK)
async def test_a_failed_write_leaves_nothing(suffix, tmp_path):
    with pytest.raises(ag.InputError, match="zero byte"):
        await (await ag.load([("a\0", "b")])).save(tmp_path / f"graph.csv{suffix}")
    assert list(tmp_path.iterdir()) == []


async def test_a_compression_is_no_format(tmp_path):
    with pytest.raises(ag.InputError, match="shows no format"):
        await (await ag.load(ARCS)).save(tmp_path / "graph.gz")
