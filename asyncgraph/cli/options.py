"""The flags that several commands have in common, and the decorator that adds them to a command."""

import dataclasses
import inspect
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

_FORMATS = (
    "csv, tsv, whitespace, jsonl, parquet, arrow, matrix-market, dimacs, metis, pajek, konect, adjacency, "
    "gml, graphml, gexf, json, dot, sif or xlsx"
)
_OUTPUTS = (
    ".csv, .tsv, .parquet, .jsonl or .arrow, or with its edges as .gexf, .graphml or .json. "
    "Add .gz, .bz2, .xz, .zst or .zip to compress it"
)
_RAY_ADDRESS = re.compile(r"auto|local|\w+://.*|[^/\\]+:\d+")

_Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The text's encoding, such as cp1251, if the guess is wrong.")
]
_Workers = Annotated[
    int | None, Option(min=1, metavar="N", help="How many partitions. By default, one for each core.")
]
_WithProperties = Annotated[
    bool, Option("--with-properties", help="Write the properties beside the result, as a terminal does.")
]
_RawText = Annotated[
    bool,
    Option("--raw-text", help="In CSV and TSV, put no apostrophe before text that looks like a formula."),
]


@dataclass(frozen=True)
class EdgeFiles:
    files: Annotated[
        list[str] | None,
        Argument(metavar="FILE", help="Graph files, or folders of parts. With - or none, standard input."),
    ] = None
    undirected: Annotated[
        bool | None, Option("--undirected/--directed", help="By default, directed unless the file says not.")
    ] = None
    columns: Annotated[
        str | None, Option(metavar="A,B[,C]", help="Source, target and value, by name or by number from 0.")
    ] = None
    names: Annotated[
        str | None, Option(metavar="A,B,...", help="The names of all the columns, if the file has no header.")
    ] = None
    properties: Annotated[
        str | None, Option(metavar="A,B,...", help="Keep only these other columns. With '', keep none.")
    ] = None
    where: Annotated[
        list[str] | None,
        Option(metavar="CONDITION", help="Keep only such edges or vertices: \"km < 5 and kind = 'road'\"."),
    ] = None
    weight: Annotated[
        str | None, Option(metavar="NAME", help="The edge property to use as the edges' value.")
    ] = None
    vertices: Annotated[
        str | None, Option(metavar="FILE", help="A table of ids and their properties, such as names.")
    ] = None
    duplicates: Annotated[
        str, Option(metavar="RULE", help="For parallel edges: keep, first, last, min, max or sum.")
    ] = "keep"
    max_bad_rows: Annotated[
        int, Option(min=0, metavar="N", help="Skip up to N rows that cannot be read, and report them.")
    ] = 0
    format: Annotated[str | None, Option(metavar="NAME", help=f"If the content misleads: {_FORMATS}.")] = None
    encoding: _Encoding = None
    workers: _Workers = None


@dataclass(frozen=True)
class PointFiles:
    files: Annotated[
        list[str] | None,
        Argument(metavar="FILE", help="Tables with one point a row. With - or none, standard input."),
    ] = None
    columns: Annotated[
        str | None, Option(metavar="A,B,...", help="The coordinates. By default, every numeric column.")
    ] = None
    encoding: _Encoding = None
    workers: _Workers = None


class Mode(StrEnum):
    AUTO = "auto"
    PYTHON = "python"
    COMPILED = "compiled"


class EdgeDirection(StrEnum):
    OUT = "out"
    IN = "in"
    BOTH = "both"


class Metric(StrEnum):
    JACCARD = "jaccard"
    COMMON = "common"
    ADAMIC_ADAR = "adamic_adar"


class Best(Enum):
    """Which rows `--top` keeps, and a terminal shows."""

    LARGEST = "largest values"
    SMALLEST = "smallest values"
    FIRST = "first ids"


@dataclass(frozen=True)
class RunOptions:
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help=f"Save the result as {_OUTPUTS}."),
    ] = None
    with_properties: _WithProperties = False
    raw_text: _RawText = False
    top: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Keep N rows: the largest scores, least distances or first ids."),
    ] = None
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Draw convergence, and the work of each worker.")
    ] = None
    mode: Annotated[
        Mode,
        Option(
            "--mode", metavar="MODE", help="python, compiled, or auto to compile when the work repays it."
        ),
    ] = Mode.AUTO
    checkpoint: Annotated[
        Path | None, Option(metavar="DIR", help="Save the job there as it goes, and resume it from there.")
    ] = None
    checkpoint_every: Annotated[
        str | None, Option(metavar="N|Ns", help="How often: in supersteps, or in seconds. By default 60s.")
    ] = None
    max_message_bytes: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Stop if the waiting messages take more. By default 1/8 of memory."),
    ] = None
    ray: Annotated[
        str | None,
        Option(metavar="[ADDRESS]", help="Run on Ray: on this machine, or the cluster at HOST:PORT or auto."),
    ] = None


@dataclass(frozen=True)
class AnswerOptions:
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Save the answer as .csv, .tsv, .parquet, .jsonl or .arrow.",
        ),
    ] = None
    with_properties: _WithProperties = False
    raw_text: _RawText = False


def with_ray_address(arguments: Sequence[str]) -> list[str]:
    """Fills in the value of a bare `--ray`. Typer has no optional values, and a file name may come next."""
    filled = list(arguments)
    for at, argument in enumerate(itertools.takewhile("--".__ne__, arguments)):
        if argument == "--ray" and not _RAY_ADDRESS.fullmatch("".join(arguments[at + 1 : at + 2])):
            filled[at] = "--ray=local"
    return filled


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Expands each dataclass parameter into one Typer flag a field, and rebuilds it for the call."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in own if dataclasses.is_dataclass(p.annotation)}
    flags = [p for p in own if p.name not in groups]
    flags += [flag for group in groups.values() for flag in inspect.signature(group).parameters.values()]

    def call(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(
                **{field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            )
        command(**values)

    vars(call)["__signature__"] = inspect.Signature([flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags])
    call.__annotations__ = {flag.name: flag.annotation for flag in flags}
    call.__name__, call.__doc__ = command.__name__, command.__doc__
    return call
