"""Tables that share a header: it is in a file of its own, in the first part alone, or in another order."""

from dataclasses import replace

from asyncgraph.io.schema.headers import has_header, header_or_data
from asyncgraph.io.schema.mapping import ColumnMapping, find_roles, roles_under
from asyncgraph.io.schema.shapes import Choice, Shape
from asyncgraph.io.tables.cells import means_number
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.delimited import TextTable
from asyncgraph.model.errors import InputError


class SharedHeaders:
    """Finds the roles in each of a list of tables."""

    def __init__(self, shape: Shape, choice: Choice) -> None:
        self._shape, self._choice = shape, choice
        self._lone_header: tuple[str, ...] = ()
        self._headers: dict[tuple[str, ...], None] = {}
        self._bare: dict[int, ColumnMapping] = {}
        """A file with no header, for each width."""
        self._known_names: set[tuple[str, ...]] = set()
        self._first_rows: dict[tuple[str, ...], InputError] = {}
        """Those that were read as data, each with the error to raise if it turns out to be a header."""
        self._first_pairs: set[tuple[str | int, ...]] = set()
        """The names of the first two columns that each table gave."""

    def find_roles(self, table: Table) -> ColumnMapping:
        roles = self._under_shared_header(table)
        return roles if self._choice or not roles.table.names else self._in_the_earlier_order(roles)

    def _in_the_earlier_order(self, roles: ColumnMapping) -> ColumnMapping:
        """Unknown names are read by position, which would reverse `followee, follower` after the opposite."""
        pair = roles.labels()[:2]
        if pair in self._first_pairs or pair[::-1] not in self._first_pairs:
            self._first_pairs.add(pair)
            return roles
        notes = [*roles.notes, f"its columns are read as {pair[1]!r}, {pair[0]!r}, as in an earlier table"]
        if len(roles.ids) == 1 and roles.value is not None:
            return ColumnMapping(roles.table, [roles.value], roles.ids[0], notes)
        return roles._replace(ids=roles.ids[::-1], notes=notes)

    def _under_shared_header(self, table: Table) -> ColumnMapping:
        if not isinstance(table, TextTable) or table.is_empty:
            return find_roles(table, self._shape, self._choice)
        if not table.names and tuple(sorted(table.sample[0])) in self._known_names:
            table = table.with_header()
        elif len(self._lone_header) == len(table.sample[0]) and not has_header(
            table, self._choice, self._shape
        ):
            return find_roles(replace(table, names=self._lone_header), self._shape, self._choice)
        roles = find_roles(table, self._shape, self._choice)
        self._compare_first_row(roles.table)
        if roles.table.names:
            header = tuple(roles.table.names)
            self._lone_header = header if roles.table.is_empty else ()
            unchecked = [(header, bare) for bare in self._bare.values() if header not in self._headers]
            self._headers[header] = None
        else:
            unchecked = [(header, roles) for header in self._headers if roles.table.width not in self._bare]
            self._bare.setdefault(roles.table.width, roles)
        for header, bare in unchecked:
            self._require_agreement(header, bare)
        return roles

    def _compare_first_row(self, table: Table) -> None:
        """Unknown names show themselves as a header only above integers, which a part may not have."""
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
        ids, value = roles_under(header, self._shape, self._choice)
        if list(bare.ids) != ids or (len(header) == bare.table.width and bare.value not in value):
            problem = "it has no header, and that of another file gives the columns other meanings"
            raise bare.table.error(
                problem, remedy="Give every file the header, or first a file with the header alone"
            )
