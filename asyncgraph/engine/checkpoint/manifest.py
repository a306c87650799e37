"""A checkpoint's first record, which identifies its job, and the reading of older format versions."""

import re
from typing import Any

import msgspec

from asyncgraph.engine.checkpoint.identity import GraphIdentity, ProgramIdentity
from asyncgraph.state.horizon import HorizonState
from asyncgraph.storage.files import RecordReader

_KEYS_BEFORE_VERSION_3 = {
    "the code of the vertex class, or a constant that it reads,": "vertex",
    "the worker computer": "worker_computer",
    "`on_missing`": "on_missing",
    "the workers of the vertices": "owners",
    "the edge values": "edge_values",
    "the vertex values": "vertex_values",
}
"""Before version 3, every other key had the prefix "the "."""


class Manifest(msgspec.Struct):
    program: ProgramIdentity
    graph: GraphIdentity
    supersteps: int
    round: int
    is_terminated: bool
    checksums: list[int]
    horizon: HorizonState | None = None
    weight: str | None = None


def read_manifest(file: RecordReader) -> Manifest:
    fields: dict[str, Any] = file.get()
    if file.version < 3:
        for identity in fields["program"], fields["graph"]:
            identity["parts"] = {
                _KEYS_BEFORE_VERSION_3.get(key, key.removeprefix("the ")): digest
                for key, digest in identity["parts"].items()
            }
        fields["graph"]["size"] = list(map(int, re.findall(r"\d+", fields["graph"]["size"].replace(",", ""))))
        fields["checksums"] = fields.pop("seals")
    return msgspec.convert(fields, Manifest)
