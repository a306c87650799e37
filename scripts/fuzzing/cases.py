"""Each input, with the way it is loaded, follows from the seed and its number alone."""

import bz2
import gzip
import lzma
from functools import cache
from random import Random
from typing import Any, NamedTuple

import pyarrow as pa

from asyncgraph.io.sources.files import FORMATS
from fuzzing import samples
from fuzzing.mutations import generated_json_lines, generated_table, mutated, overwritten

_TEXTS = [text.encode() for _, text in samples.TEXTS]
_PACKERS = [
    lambda data: gzip.compress(data, mtime=0),
    lambda data: bz2.compress(data, 1),
    lambda data: lzma.compress(data, preset=0),
    lambda data: pa.compress(data, "zstd", asbytes=True),
]
_OPTIONS: list[dict[str, Any]] = [
    {"directed": False},
    {"duplicates": "sum"},
    {"columns": (1, 0)},
    {"columns": (0, 1, 2)},
    {"columns": ("source", "target")},
    {"encoding": "shift_jis"},
    {"encoding": "utf-16"},
]
_binaries, _workbook_members = cache(samples.binaries), cache(samples.workbook_members)


class Case(NamedTuple):
    name: str
    content: bytes
    loaded_as: str
    """What it is loaded as: edges, parts, vertices, points or records."""
    options: dict[str, Any]
    block_bytes: int | None
    """It is then loaded again in blocks of this size."""


def case_of(seed: int, number: int) -> Case:
    chance = Random(f"{seed}/{number}")
    name, content = _content(chance)
    if chance.random() < 0.06:
        content = chance.choice(_PACKERS)(content)
        content = mutated(content, _TEXTS, chance) if chance.random() < 0.5 else content
    loaded_as = chance.choices(["edges", "parts", "vertices", "points", "records"], [16, 1, 1, 1, 1])[0]
    options = {}
    if loaded_as not in ("vertices", "points") and chance.random() < 0.25:
        options = chance.choice([*_OPTIONS, *[{"format": chance.choice(FORMATS)}] * 3])
    block_bytes = len(content) // chance.randint(2, 6) + 1 if chance.random() < 0.25 else None
    return Case(name if chance.random() < 0.8 else "data", content, loaded_as, options, block_bytes)


def _content(chance: Random) -> tuple[str, bytes]:
    match chance.choices(["text", "table", "json", "binary", "workbook"], [68, 14, 6, 10, 2])[0]:
        case "table":
            return "a.csv", generated_table(chance)
        case "json":
            return "a.jsonl", generated_json_lines(chance)
        case "binary":
            name, content = chance.choice(_binaries())
            return name, overwritten(content, chance) if chance.random() < 0.9 else mutated(
                content, _TEXTS, chance
            )
        case "workbook":
            members = dict(_workbook_members())
            member = chance.choice([name for name in members if "sheet" in name or "workbook" in name])
            members[member] = mutated(members[member], _TEXTS, chance)
            return "a.xlsx", samples.zipped(members)
    name, text = chance.choice(samples.TEXTS)
    encoding = chance.choices(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"], [40, 1, 1, 1, 1])[0]
    return name, mutated(text.encode(encoding), _TEXTS, chance)
