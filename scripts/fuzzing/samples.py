"""A valid file or two of each format."""

import io
import re
import zipfile
from datetime import date
from decimal import Decimal

import pyarrow as pa
from pyarrow import parquet

TEXTS = [
    ("a.csv", "source,target,weight\n1,2,0.5\n2,3,1.25\n3,1,4\n"),
    ("a.csv", 'from,to,note\r\n"a, b",c,"say ""hi""\nthere"\r\nc,\'=1,x\r\n'),
    ("a.csv", "Source,Target,Type,Id,Weight\nk,m,Undirected,0,2\nm,n,Dirigé,1,\n"),
    ("a.csv", ":START_ID(P),weight:int,:END_ID(F)\n1,50,7\n2,60,8\n"),
    ("a.csv", "sep=;\nRoads of 2024\nu;v;cost\n1;2;0,5\n2;3;1,25\n"),
    ("a.csv", ",0,1\n0,ann,bob\n1,bob,cy\n"),
    ("a.csv", "1.0,2.0,\n2.0,3.0,\n"),
    ("a.txt", "# Undirected graph\n# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n"),
    ("a.txt", '% 5" disk\r  ann   bob 1\r bob\tcy 2\r'),
    ("a.txt", "1 2 {'weight': 2}\n2 3 {}\n"),
    ("a.txt", '"u" "v" "w"\n"1" 1 2 0.5\n"2" 2 3 1.25\n'),
    ("a.txt", "9 9\n" + "".join(f"{n % 7} {n + 1}\n" for n in range(24))),
    ("a.md", "| src | dst | w |\n|---|---|---|\n| 1 | 2 | 3 |\n"),
    (
        "a.jsonl",
        '{"source": 1, "target": 2, "weight": 0.5}\n\n{"source": 2, "target": 3, "at": "2024-01-01"}\n',
    ),
    (
        "a.jsonl",
        '{"src": "a", "dst": "b", "value": {"k": [1, {"z": null}]}}\n// c\n{"src": "b", "dst": "é"}\n',
    ),
    ("a.jsonl", "[1, 2, 0.5]\n[2, 3, NaN]\n"),
    ("a.mtx", "%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 2\n2 1 .5\n3 2 4\n"),
    ("a.mtx", "%%MatrixMarket matrix array integer skew-symmetric\n3 3\n1\n0\n2\n"),
    ("a.mtx", "%%MatrixMarket matrix array real general\n1 2\n1\n0\n"),
    ("a.gr", "c x\np max 3 2\nn 1 s\na 1 2 5\na 2 3 1\n"),
    ("a.col", "p edge 3 2\ne 1 2\ne 2 1\n"),
    ("a.graph", "% c\n4 2 11 1\n9 2 7\n9 1 7 4 8\n9\n9 2 8\n"),
    ("out.a", "% bip weighted\n% 2 2 2\n1 1 3 99\n2 2 4 99\n"),
    ("out.a", "% asym unweighted\n1 1\n2 2\n"),
    ("a.net", '*Vertices 2\n1 "a b"\n2 c\n*Arcs\n1 2 3 c Red\n*Edgeslist\n1 2\n*Matrix\n0 1\n1 0\n'),
    ("a.net", "*Network a\n*Vertices 3 1\n*Matrix\n0 4\n*Partition p\n*Vertices 1\n1\n"),
    ("a.tsv", "id\tedges\n1\t2:2,3:1\n2\t3:4\n3\n"),
    ("a.csv", 'a,"b, c"\nb,c\nc,\n'),
    ("a.adjlist", "1 2 3\n2 3\n3\n"),
    (
        "a.gml",
        'graph [\n directed 1\n node [ id 1 label "&#97;" value 2 ]\n node [ id 2 label "b" ]\n'
        " edge [ source 1 target 2 weight 2 g [ x 1 ] ]\n edge [ source 2 target 1 directed 0 ]\n]\n",
    ),
    (
        "a.graphml",
        '<?xml version="1.0" encoding="UTF-8"?>\n<graphml>\n'
        '<key id="w" attr.name="weight" attr.type="int"><default>1</default></key>\n'
        '<key id="v" for="node" attr.name="value"/>\n<graph edgedefault="directed">\n'
        '<node id="1"><data key="v">x</data></node><node id="2"/>\n<edge source="2" target="1"/>\n'
        '<edge source="1" target="2" directed="false"><data key="w">2</data></edge>\n</graph></graphml>\n',
    ),
]


def binaries() -> list[tuple[str, bytes]]:
    table = pa.table(
        {
            "source": pa.array(["a", "b", "a"]).dictionary_encode(),
            "target": ["b", "c", "c"],
            "weight": [Decimal("19.99"), None, Decimal("2.00")],
            "date": [date(2024, 1, 1)] * 3,
            "tags": [["x"], [], None],
        }
    )
    index = '{"index_columns": [{"kind": "range", "name": "src", "start": 0, "stop": 3, "step": 1}]}'
    indexed = pa.table({"dst": [2, 0, 1], "value": [[0.5], [], [1.5]]}, metadata={"pandas": index})
    files = []
    for own in table, indexed:
        parquet.write_table(own, file := io.BytesIO(), compression="none", row_group_size=2)
        files.append(("a.parquet", file.getvalue()))
        for new_writer in pa.ipc.new_file, pa.ipc.new_stream:
            with new_writer(file := io.BytesIO(), own.schema) as writer:
                writer.write_table(own, 2)
            files.append(("a.arrow", file.getvalue()))
    return files


def workbook_members() -> dict[str, bytes]:
    """A workbook is mutated inside its archive, since its checksums would catch everything else."""
    import openpyxl

    book = openpyxl.Workbook()
    sheets = {"Edges": [["source", "target", "weight"], [1, "a", 0.5], [2, 3, 4]], "Nodes": [["id"], [9]]}
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        return {
            name: re.sub(rb"\d{4}-\d\d-\d\dT[\d:]+", b"2024-01-01T00:00:00", archive.read(name))
            for name in archive.namelist()
        }


def zipped(members: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return file.getvalue()
