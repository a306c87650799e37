"""Files that share a header: it is in a file of its own, or only in the first of several parts."""

from dataclasses import replace

from asyncgraph.io.delimited import TextTable
from asyncgraph.io.headers import has_header
from asyncgraph.io.roles import Roles, find_roles, roles_under
from asyncgraph.io.shapes import Choice, Shape
from asyncgraph.io.table import Table


class SharedHeaders:
    """Finds the roles in each of a list of tables."""

    def __init__(self, shape: Shape, choice: Choice) -> None:
        self._shape, self._choice = shape, choice
        self._lone_header: tuple[str, ...] = ()
        self._headers: dict[tuple[str, ...], None] = {}
        self._bare: dict[int, Roles] = {}
        """A file with no header, for each width."""

    def find_roles(self, table: Table) -> Roles:
        if not isinstance(table, TextTable) or table.is_empty:
            return find_roles(table, self._shape, self._choice)
        if len(self._lone_header) == len(table.sample[0]) and not has_header(
            table, self._choice, self._shape
        ):
            return find_roles(replace(table, names=self._lone_header), self._shape, self._choice)
        roles = find_roles(table, self._shape, self._choice)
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

    def _require_agreement(self, header: tuple[str, ...], bare: Roles) -> None:
        ids, value = roles_under(header, self._shape, self._choice)
        if list(bare.ids) != ids or (len(header) == bare.table.width and bare.value not in value):
            problem = "it has no header, and that of another file gives the columns other meanings"
            raise bare.table.error(
                problem, remedy="Give every file the header, or first a file with the header alone"
            )
