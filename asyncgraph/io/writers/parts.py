"""Saves a table as a folder with one file for each worker."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from asyncgraph.io.writers.compression import suffix_of
from asyncgraph.model.errors import InputError, ProgramError


def part_in(draft: Path, number: int, folder: str | os.PathLike[str]) -> Path:
    return draft / f"part-{number:05}{suffix_of(folder)}"


def common_schema(schemas: Sequence[pa.Schema]) -> pa.Schema:
    """Where the value is in doubt, only the parts in which a job has set it have that column."""
    try:
        return pa.unify_schemas(sorted(schemas, key=len, reverse=True), promote_options="permissive")
    except pa.ArrowException as error:
        raise _of_several_types(error) from error


def cast_to(table: pa.Table, schema: pa.Schema) -> pa.Table:
    if not len(table):
        return schema.empty_table()
    columns = [table[name] if name in table.column_names else pa.nulls(len(table)) for name in schema.names]
    try:
        return pa.table(columns, schema.names).cast(schema)
    except pa.ArrowException as error:
        raise _of_several_types(error) from error


@contextmanager
def replacing_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a temporary folder that replaces `path` at the end, if `path` holds only saved parts."""
    target = Path(os.path.realpath(path))
    draft, old = (target.with_name(f".asyncgraph-{secrets.token_hex(8)}.tmp") for _ in range(2))
    try:
        _require_only_parts(target, path)
        draft.mkdir()
        yield draft
        if _require_only_parts(target, path):
            target.rename(old)
        draft.rename(target)
    except OSError as error:
        if old.exists():
            old.rename(target)
        raise InputError(f"cannot write it: {error.strerror or error}", file=path) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    shutil.rmtree(old, ignore_errors=True)


def _require_only_parts(target: Path, path: str | os.PathLike[str]) -> bool:
    """Returns whether the folder exists."""
    if not target.exists():
        return False
    part = rf"part-\d{{5,}}{re.escape(suffix_of(path))}"
    if not (target.is_dir() and all(re.fullmatch(part, name) for name in os.listdir(target))):
        problem = "it is there already, and is not a folder of saved parts"
        raise InputError(problem, file=path, remedy="Remove it, or choose another name")
    return True


def _of_several_types(error: Exception) -> ProgramError:
    return ProgramError(f"the values do not make an Arrow column ({error}). Give them all one type")
