"""An Excel workbook. Its sheet is rendered as CSV, and then read like any other table."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from itertools import zip_longest
from typing import Any
from zipfile import ZipFile

from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.limits import LARGEST_EXPANSION, MOST_SHEET_CELLS, MOST_SHEET_ROWS
from asyncgraph.io.memory import MemoryGuard
from asyncgraph.io.notes import Remark
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.io.text.delimited import read_delimited
from asyncgraph.model.errors import InputError

_EDGES = re.compile(r"(?i)(?<![a-z])(?:edges?|edgelist|links?|arcs?|relationships?)(?![a-z])")
_VERTICES = re.compile(r"(?i)(?<![a-z])(?:nodes?|nodelist|vertex|vertices)(?![a-z])")
_DOCUMENTATION = re.compile(
    r"(?i)[\W\d_]*(?:read[ _-]?me.*|about(?: .*)?|notes?|info(?:rmation)?|instructions|description"
    r"|documentation|metadata|licen[cs]e|cover|contents|legend|codebook|(?:data )?dictionary)\W*"
)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
_EXACT_BELOW = 10**15  # Excel keeps 15 digits.


def read_xlsx(content: Blocks, file: str) -> Table:
    data = content.whole()
    try:
        sheets = _Workbook(data, file).render()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file.
        problem = f"the workbook is damaged or cut short: {error}"
        raise InputError(problem, file=file, remedy="Open it in Excel, and save it again") from error
    tables = [
        (name, read_delimited(Blocks(text, file), ",", ",").buffered()) for name, text in sheets.items()
    ]
    (name, edges), *others = tables
    notes = map(Remark, [f"sheet {name!r}", *(f"vertices from sheet {other!r}" for other, _ in others)])
    vertices = replace(others[0][1], file=f"{file}, sheet {others[0][0]!r}") if others else None
    return replace(edges, vertices=vertices, notes=(*edges.notes, *notes))


class _CancellableFile(BytesIO):
    """Checks for cancellation on each read, since openpyxl reads all of a workbook's strings in one call."""

    def read(self, size: int | None = -1, /) -> bytes:
        check_cancelled()
        return super().read(size)


def _has_formulas(archive: ZipFile, name: str) -> bool:
    with archive.open(name) as sheet:
        text = b""
        while chunk := sheet.read(chunks.BYTES):
            check_cancelled()
            if _FORMULA.search(text := text[-64:] + chunk):
                return True
    return False


class _Workbook:
    def __init__(self, content: bytes, file: str) -> None:
        self._file = file
        with ZipFile(BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_EXPANSION:
                raise self._too_large(f"the workbook unpacks to more than {LARGEST_EXPANSION:,} bytes")
            parts = (name for name in archive.namelist() if "worksheets/" in name)
            has_formulas = any(_has_formulas(archive, name) for name in parts)
        # openpyxl shows either the formulas or their results, and a missing result looks like an empty cell.
        self._results = self._open(content, data_only=True)
        self._formulas = self._open(content, data_only=False) if has_formulas else None

    def _open(self, content: bytes, *, data_only: bool) -> Any:
        try:
            import openpyxl  # type: ignore[import-untyped, unused-ignore]
        except ImportError:
            remedy = "Run: pip install 'asyncgraph[excel]'"
            raise InputError("reading a workbook needs openpyxl", file=self._file, remedy=remedy) from None
        # openpyxl warns about styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")
        workbook = openpyxl.load_workbook(
            _CancellableFile(content), read_only=True, data_only=data_only, keep_links=False
        )
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # If the declared size were too small, rows would be dropped.
        return workbook

    def render(self) -> dict[str, list[bytes]]:
        """Returns the edge sheet as CSV and then, if there is one, the vertex sheet."""
        names = [sheet.title for sheet in self._results.worksheets if self._is_filled(sheet.title)]
        if not names:
            raise InputError("the workbook is empty", file=self._file, remedy="Put the edges on a sheet")
        if sum(map(bool, map(_EDGES.search, names))) != 1:
            names = [name for name in names if not _DOCUMENTATION.fullmatch(name)] or names
        if len(names) > 1:
            edges, vertices = (list(filter(kind.search, names)) for kind in (_EDGES, _VERTICES))
            if len(edges) != 1 or len(vertices) > 1:
                problem = f"cannot tell which of the sheets {', '.join(map(repr, names[:20]))} to read"
                remedy = "Name the one with the edges 'edges', and any with the vertices 'nodes'"
                raise InputError(problem, file=self._file, remedy=remedy)
            names = edges + vertices
        return {name: self._as_csv(name) for name in names}

    def _is_filled(self, name: str) -> bool:
        cells = (cell for row in self._rows(name) for cell in row)
        return any(cell.value is not None or is_formula for cell, is_formula in cells)

    def _rows(self, name: str) -> Iterator[list[tuple[Any, bool]]]:
        """Each cell, and whether it has a formula."""
        formulas = self._formulas[name].rows if self._formulas else ()
        width = 0
        pairs = zip_longest(self._results[name].rows, formulas, fillvalue=())
        for number, (row, written) in enumerate(pairs, 1):
            check_cancelled()
            width = max(width, len(row))
            if number > MOST_SHEET_ROWS or number * width > MOST_SHEET_CELLS:
                limit = f"{MOST_SHEET_ROWS:,} rows or {MOST_SHEET_CELLS:,} cells"
                raise self._too_large(f"sheet {name!r} has over {limit}")
            yield list(zip_longest(row, (cell.data_type == "f" for cell in written), fillvalue=False))

    def _as_csv(self, name: str) -> list[bytes]:
        rows, size, guard = [], 0, MemoryGuard(self._file)
        for row in self._rows(name):
            fields = [self._field(cell, is_formula, name) for cell, is_formula in row]
            if (size := size + sum(map(len, fields))) > LARGEST_EXPANSION:
                raise self._too_large(f"sheet {name!r} has more than {LARGEST_EXPANSION:,} bytes of text")
            guard.add(held=8 * len(fields), later=len(fields))
            while fields and not fields[-1]:
                fields.pop()
            rows.append([] if fields and fields[0].startswith('"# ') else fields)
        # A table need not begin in column A.
        margin = min((next(i for i, field in enumerate(row) if field) for row in rows if row), default=0)
        width = max(map(len, rows))
        return [
            "".join(
                ",".join(row[margin:]) + "," * (width - len(row)) * bool(row) + "\n" for row in rows[span]
            ).encode()
            for span in chunks.spans(len(rows), chunks.OBJECTS)
        ]

    def _field(self, cell: Any, is_formula: bool, sheet: str) -> str:
        value = cell.value
        if cell.data_type == "e":
            raise self._bad_cell(cell, sheet, f"holds the error {value}", "Correct the cell, or drop the row")
        if value is None and is_formula and cell.data_type != "str":
            remedy = "Open the workbook in Excel and save it, so that it is calculated"
            raise self._bad_cell(cell, sheet, "has a formula but no result", remedy)
        if type(value) in (int, float):
            return str(int(value) if abs(value) < _EXACT_BELOW and value == int(value) else value)
        text = "" if value is None else str(value).strip().replace('"', '""')
        return text and f'"{text}"'

    def _bad_cell(self, cell: Any, sheet: str, fault: str, remedy: str) -> InputError:
        problem = f"cell {cell.coordinate} of sheet {sheet!r} {fault}"
        return InputError(problem, file=self._file, line=cell.row, column=cell.column - 1, remedy=remedy)

    def _too_large(self, problem: str) -> InputError:
        return InputError(problem, file=self._file, remedy="Save the sheet as CSV")
