"""Handles files that share a header: in a file of its own, in the first part only, or reordered."""

from dataclasses import replace

from asyncgraph.io.schema.headers import has_header, header_or_data
from asyncgraph.io.schema.mapping import ColumnMapping, columns_by_header, find_mapping
from asyncgraph.io.schema.shapes import Choice, Shape
from asyncgraph.io.tables.cells import means_number
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.delimited import TextTable
from asyncgraph.model.errors import InputError


class SharedHeaders:
    """Finds the `ColumnMapping` of each table in a sequence, taking the earlier tables into account."""

    def __init__(self, shape: Shape, choice: Choice) -> None:
        self._shape, self._choice = shape, choice
        self._lone_header: tuple[str, ...] = ()
        self._headers: dict[tuple[str, ...], None] = {}
        self._bare: dict[int, ColumnMapping] = {}
        """For each width, the first file of that width that has no header."""
        self._known_names: set[tuple[str, ...]] = set()
        self._first_rows: dict[tuple[str, ...], InputError] = {}
        """First rows that were read as data, each with the error to raise if it proves to be a header."""
        self._first_pairs: set[tuple[str | int, ...]] = set()
        """The names of the first two columns that were read from each table."""

    def find_mapping(self, table: Table) -> ColumnMapping:
        mapping = self._under_shared_header(table)
        return mapping if self._choice or not mapping.table.names else self._in_the_earlier_order(mapping)

    def _in_the_earlier_order(self, mapping: ColumnMapping) -> ColumnMapping:
        """Reorders `followee, follower` after `follower, followee`: unknown names are read by position."""
        pair = mapping.labels()[:2]
        if pair in self._first_pairs or pair[::-1] not in self._first_pairs:
            self._first_pairs.add(pair)
            return mapping
        notes = [*mapping.notes, f"its columns are read as {pair[1]!r}, {pair[0]!r}, as in an earlier table"]
        if len(mapping.ids) == 1 and mapping.value is not None:
            return ColumnMapping(mapping.table, [mapping.value], mapping.ids[0], notes)
        return mapping._replace(ids=mapping.ids[::-1], notes=notes)

    def _under_shared_header(self, table: Table) -> ColumnMapping:
        if not isinstance(table, TextTable) or table.is_empty:
            return find_mapping(table, self._shape, self._choice)
        if not table.names and tuple(sorted(table.sample[0])) in self._known_names:
            table = table.with_header()
        elif len(self._lone_header) == len(table.sample[0]) and not has_header(
            table, self._choice, self._shape
        ):
            return find_mapping(replace(table, names=self._lone_header), self._shape, self._choice)
        mapping = find_mapping(table, self._shape, self._choice)
        self._compare_first_row(mapping.table)
        if mapping.table.names:
            header = tuple(mapping.table.names)
            self._lone_header = header if mapping.table.is_empty else ()
            unchecked = [(header, bare) for bare in self._bare.values() if header not in self._headers]
            self._headers[header] = None
        else:
            is_new_width = mapping.table.width not in self._bare
            unchecked = [(header, mapping) for header in self._headers if is_new_width]
            self._bare.setdefault(mapping.table.width, mapping)
        for header, bare in unchecked:
            self._require_agreement(header, bare)
        return mapping

    def _compare_first_row(self, table: Table) -> None:
        """Unknown names are detected as a header only above integers, which some parts may not have."""
        words = tuple(sorted(table.names or next(iter(table.sample), ())))
        if any(map(means_number, words)):
            return
        if not table.names:
            self._first_rows.setdefault(words, header_or_data(table))
        elif words in self._first_rows:
            raise self._first_rows[words]
        else:
            self._known_names.add(words)

    def _require_agreement(self, header: tuple[str, ...], bare: ColumnMapping) -> None:
        ids, value = columns_by_header(header, self._shape, self._choice)
        if list(bare.ids) != ids or (len(header) == bare.table.width and bare.value not in value):
            problem = "it has no header, and that of another file gives the columns other meanings"
            remedy = "Give every file the header, or first a file with the header alone"
            raise bare.table.error(problem, remedy=remedy)
