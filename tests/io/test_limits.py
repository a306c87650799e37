"""Time and memory are linear below the limits, and what is beyond them, or beyond the memory, is refused."""

import gzip
import io
import itertools
import json
import subprocess
import sys
import tracemalloc
import zipfile
from contextlib import contextmanager
from pathlib import Path

import anyio
import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy import sparse

import asyncgraph as ag
from asyncgraph.concurrency import chunks, threads
from asyncgraph.io import limits, memory
from asyncgraph.io.text import content

pytestmark = pytest.mark.in_process
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")


@contextmanager
def taking_at_most(size):
    """Counts Python's peak, and all that Arrow allocates."""
    pool = pa.default_memory_pool()
    before = pool.total_bytes_allocated()
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] + pool.total_bytes_allocated() - before < size
    finally:
        tracemalloc.stop()


def with_new_keys(count):
    return [{"source": n, "target": n + 1, f"key{n}": "x"} for n in range(count)]


def as_lines(records):
    return "".join(f"{json.dumps(record)}\n" for record in records)


@pytest.mark.parametrize(
    "records",
    [with_new_keys(4000), [{"source": n, "target": n + 1, "more": {f"key{n}": 1}} for n in range(4000)]],
    ids=["at the top", "nested"],
)
async def test_a_new_key_in_each_record_takes_linear_memory(records, write):
    """A cell for each key in each record would take 64 MB or more."""
    for source in write(as_lines(records)), records:
        with taking_at_most(25e6):
            assert (await ag.load(source)).num_edges == 4000


async def test_a_loader_must_choose_among_very_many_keys(refusal):
    class Pairs(ag.GraphLoader):
        def load(self, ctx, record_number, record):
            ctx.add_edge(record[0], record[1])

    assert "`columns`" in str(await refusal(with_new_keys(5000), loader=Pairs()))
    assert (
        await ag.load(with_new_keys(5000), loader=Pairs(), columns=("source", "target"))
    ).num_edges == 5000


async def test_either_side_of_the_most_columns(write, refusal):
    def table(width):
        return write(",".join(["7"] * width) + "\n")

    assert (await ag.load(table(limits.MOST_COLUMNS), columns=(0, 1))).num_edges == 1
    too_wide = limits.MOST_COLUMNS + 1
    records = [dict.fromkeys(range(too_wide), 1)]
    for source in table(too_wide), np.ones((1, too_wide)), records, write(as_lines(records), "a.jsonl"):
        assert "limit of 65,536 columns" in str(await refusal(source, columns=(0, 1)))
    assert (await refusal(table(100_000))).line == 1


async def test_either_side_of_the_deepest_json(write, refusal, load_arcs):
    def nested(depth):
        return write(
            '{"src": 1, "dst": 2}\n{"src": 1, "dst": 2, "value": %s}'
            % ("[" * (depth - 1) + "]" * (depth - 1))
        )

    assert (await ag.load(nested(limits.DEEPEST_NESTING))).num_edges == 2
    for depth in limits.DEEPEST_NESTING + 1, 900:
        error = await refusal(nested(depth))
        assert (error.line, "limit of 256" in str(error)) == (2, True)
    assert await load_arcs(write('{"src": "%s", "dst": "b"}' % ("[" * 900))) == [("[" * 900, "b", 1.0)]


async def test_either_side_of_the_longest_preamble(write, refusal, monkeypatch):
    monkeypatch.setattr("asyncgraph.io.text.dialect.LONGEST_PREAMBLE", 10_000)
    monkeypatch.setattr(chunks, "BYTES", 100)
    assert (await ag.load(write("# 34567\n" * 1200 + "1,2\n"))).num_edges == 1
    assert "comments" in str(await refusal(write("# 34567\n" * 1300 + "1,2\n")))


def rows(line, count=6000):
    return "".join(line.format(n % 50 + 1, n % 49 + 1) for n in range(count))


def typed_file(new_writer):
    table = pa.table({"source": [1] * 6000, "target": [2] * 6000})
    with new_writer(file := io.BytesIO(), table.schema) as writer:
        for batch in table.to_batches(100):
            writer.write(batch)
    return file.getvalue()


def workbook():
    book = openpyxl.Workbook()
    for _ in range(300):
        book.active.append([1, 2])
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(name, text):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, text)
    return file.getvalue()


XML_NODES = "".join(f'<node id="{n}"/>' for n in range(1, 51))
GML_NODES = "".join(f"node [ id {n} ] " for n in range(1, 51))
STREAMED = {
    "CSV": lambda: rows("{},{}\n"),
    "quotes and comments": lambda: rows('"v{}", "v{}"\n# 5" disk\n'),
    "CR": lambda: rows("{} {}\r"),
    "UTF-16": lambda: rows("{},{}\n").encode("utf-16"),
    "Western": lambda: rows("é{},é{}\n").encode("cp1252"),
    "JSON Lines": lambda: rows('{{"src": {}, "dst": {}}}\n'),
    "JSON arrays": lambda: rows("[{}, {}]\n"),
    "Matrix Market": lambda: (
        "%%MatrixMarket matrix coordinate pattern general\n50 50 6000\n" + rows("{} {}\n")
    ),
    "DIMACS": lambda: "p sp 50 6000\n" + rows("a {} {} 1\n"),
    "KONECT": lambda: "% asym unweighted\n" + rows("{} {}\n"),
    "METIS": lambda: "6000 3000\n" + "".join(f"{(n ^ 1) + 1}\n" for n in range(6000)),
    "adjacency": lambda: rows("{0}\t{1}:1,{0}:2\n", 3000),
    "GraphML": lambda: (
        f"<graphml><graph>{XML_NODES}" + rows('<edge source="{}" target="{}"/>\n') + "</graph></graphml>"
    ),
}
HELD_WHOLE = {
    "Pajek": lambda: "*Vertices 50\n*Arcs\n" + rows("{} {}\n"),
    "GML": lambda: f"graph [ directed 1 {GML_NODES}" + rows("edge [ source {} target {} ]\n") + "]",
    "Parquet": lambda: typed_file(parquet.ParquetWriter),
    "Arrow": lambda: typed_file(pa.ipc.new_file),
    "Excel": workbook,
}
RECORD = '{{"source": {}, "target": {}}},\n'
SLOWER = {
    "GEXF": lambda: (
        f"<gexf><graph><nodes>{XML_NODES}</nodes><edges>"
        + rows('<edge source="{}" target="{}"/>\n')
        + "</edges></graph></gexf>"
    ),
    "JSON array": lambda: f"[{rows(RECORD)[:-2]}]",
    "node-link": lambda: f'{{"links": [{rows(RECORD)[:-2]}]}}',
    "DOT": lambda: "digraph {" + rows("{} -> {}\n") + "}",
    "SIF in a zip": lambda: zipped("edges.sif", rows("{} pp {}\n")),
}
READERS = [
    pytest.param(make, id=name, marks=[pytest.mark.long] if name in SLOWER else [])
    for name, make in (STREAMED | HELD_WHOLE | SLOWER).items()
]


def encoded(make):
    return data.encode() if isinstance(data := make(), str) else data


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(chunks, "BYTES", 1000)
    monkeypatch.setattr(chunks, "ROWS", 100)
    for name in (
        "formats.recognition._LONGEST_HEAD",
        "formats.adjacency.HEAD_BYTES",
        "sources.files._HEAD_BYTES",
    ):
        monkeypatch.setattr(f"asyncgraph.io.{name}", 1000)
    for name in "formats.recognition._HEAD_BYTES", "text.delimited._COMMENT_BYTES":
        monkeypatch.setattr(f"asyncgraph.io.{name}", 500)


@pytest.mark.parametrize("make", STREAMED.values(), ids=STREAMED)
async def test_blocks_of_an_archive_give_the_same_graph(make, write, load_arcs, request):
    arcs = await load_arcs(write(encoded(make)))
    request.getfixturevalue("small_blocks")
    assert len(arcs) == 6000
    assert await load_arcs(write(gzip.compress(encoded(make)))) == arcs


@pytest.mark.parametrize("name", STREAMED)
async def test_a_fault_is_found_before_the_rest_is_read(name, small_blocks, refusal):
    data = encoded(STREAMED[name])
    start = len(data) // 8 * 2
    fault = '\r\n ,, ,x"y <<\r\n' if name != "adjacency" else "1\t2:x\n"
    file = io.BytesIO(
        data[:start] + fault.encode("utf-16-le" if name == "UTF-16" else "ascii") + data[start:]
    )
    await refusal(file)
    assert start < file.tell() < len(data) * 3 / 4


@pytest.mark.parametrize("make", READERS)
async def test_cancelling_stops_each_reader_and_closes_its_file(make, small_blocks, write, monkeypatch):
    path, check, checks, opened = write(encoded(make)), anyio.from_thread.check_cancelled, [], []

    def cancel_at_the_last_check():
        checks.append(None)
        if len(checks) == last:
            anyio.from_thread.run_sync(scope.cancel)
        check()

    monkeypatch.setattr(threads.anyio.from_thread, "check_cancelled", cancel_at_the_last_check)
    monkeypatch.setattr(content, "open", lambda *names: opened.append(open(*names)) or opened[-1], False)  # noqa: SIM115
    last = None
    await ag.load(path)
    assert len(checks) > 20
    last = len(checks) // 2
    checks.clear()
    with anyio.CancelScope() as scope:
        await ag.load(path)
    assert (scope.cancelled_caught, len(checks), all(file.closed for file in opened)) == (True, last, True)


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(memory, "_STEP", 1000)
    monkeypatch.setattr(memory, "available_memory", lambda: 20_000)


@pytest.mark.parametrize("make", [reader for reader in READERS if reader.id not in ("Excel", "SIF in a zip")])
async def test_a_file_beyond_the_memory_is_refused(make, small_blocks, little_memory, write, refusal):
    error = await refusal(path := write(encoded(make)))
    assert (error.file, "needs more memory" in str(error)) == (str(path), True)


async def endless_rows():
    while True:
        yield 1, 2


BATCH = pa.record_batch({"source": [1] * 100, "target": [2] * 100})
LONG_NAME = pa.DictionaryArray.from_arrays([0] * 100, ["x" * 1000])
BEYOND = {
    "rows": lambda: itertools.repeat((1, 2)),
    "async rows": endless_rows,
    "batches": lambda: itertools.repeat(BATCH),
    "a stream": lambda: pa.RecordBatchReader.from_batches(BATCH.schema, itertools.repeat(BATCH)),
    "a dictionary": lambda: pa.table({"source": LONG_NAME, "target": LONG_NAME}),
    "a matrix": lambda: sparse.coo_array((10**12, 10**12)),
}


@pytest.mark.parametrize("source", BEYOND.values(), ids=BEYOND)
async def test_another_source_beyond_the_memory_is_refused(source, little_memory, refusal):
    assert "needs more memory" in str(await refusal(source()))


async def test_a_dense_start_of_an_archive_is_no_reason_to_refuse_it(small_blocks, write, monkeypatch):
    monkeypatch.setattr(memory, "_STEP", 1000)
    monkeypatch.setattr(memory, "available_memory", lambda: 200_000)
    noise = np.random.default_rng(0).bytes(60_000).hex()
    comments = "".join(f"# {noise[at : at + 500]}\n" for at in range(0, len(noise), 500))
    assert (await ag.load(write(gzip.compress(("1 2\n" * 6000 + comments).encode())))).num_edges == 6000


async def test_running_out_of_memory_is_not_called_damage(write, refusal, monkeypatch):
    def fail(*arguments, **options):
        raise pa.ArrowMemoryError

    monkeypatch.setattr(parquet.ParquetFile, "iter_batches", fail)
    assert "out of memory" in str(await refusal(write(typed_file(parquet.ParquetWriter))))


CAPPED = """
import asyncio, resource, sys
import asyncgraph as ag

resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sys.argv[1:]:
    try:
        asyncio.run(ag.load(path))
    except ag.InputError as error:
        print(error)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


@on_linux
def test_small_files_that_stand_for_gigabytes(write, tmp_path):
    archive = write(gzip.compress(b"1 2\n" * 2**22) * 320, "5GiB.gz")
    # One row group is written, and the footer then lists it 300 times.
    table = pa.table({"source": np.zeros(10**6, np.int64), "target": np.zeros(10**6, np.int64)})
    parquet.write_table(table, one := io.BytesIO())
    footer, group = (parquet.read_metadata(one) for _ in range(2))
    for _ in range(299):
        footer.append_row_groups(group)
    footer.write_metadata_file(ending := io.BytesIO())
    rows = write(one.getvalue() + ending.getvalue()[4:], "300M.parquet")
    assert parquet.read_metadata(rows).num_rows == 300 * 10**6
    *errors, peak = subprocess.check_output(
        [sys.executable, "-c", CAPPED, archive, rows], text=True
    ).splitlines()
    assert ["needs more memory than" in error for error in errors] == [True, True]
    assert int(peak) < 2**20, "in KiB"


async def test_a_damaged_length_is_not_allocated(write, refusal):
    with taking_at_most(25e6):
        assert "damaged" in str(await refusal(write(b"\xff\xff\xff\xff\0\0\0\x70" + bytes(100))))


@on_linux
def test_a_short_run_of_the_fuzzer():
    script = Path(__file__).parents[2] / "scripts" / "fuzz.py"
    ran = subprocess.run([sys.executable, script, "--count=400"], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    graphs, refusals, *_ = (int(part.split()[-1]) for part in ran.stdout.splitlines()[-1].split(", "))
    assert (graphs + refusals, min(graphs, refusals) > 60) == (400, True)


async def test_either_side_of_the_most_sections(write):
    text = "*Vertices 2\n" + "*Arcs\n" * (limits.MOST_SECTIONS - 1)
    assert (await ag.load(write(text + "1 2\n", "most.net"))).num_edges == 1
    with pytest.raises(ag.InputError, match="over 8,192 sections") as caught:
        await ag.load(write(text + "*Arcs\n1 2\n", "more.net"))
    assert caught.value.line == limits.MOST_SECTIONS + 1
