"""The two kinds of table that a graph is made from: edges and vertices."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple, TypeAlias

from asyncgraph.io.tables import names

Choice: TypeAlias = Sequence[str | int] | None
"""The `columns` argument of `load`: the names or numbers of the columns that the user chose."""


class Shape(NamedTuple):
    """Describes a kind of table: its id columns, its default value, and the wording for its errors."""

    rows: str
    id_names: tuple[str, ...]
    missing_value: float | None
    fields: str
    remedy: str

    def id_columns(self, header: Sequence[str]) -> list[list[int]]:
        """For each id (source and target, or the vertex id), the columns whose names match it."""
        found = [names.named(name, header) for name in self.id_names]
        if self is not EDGES:
            return [[0]] if list(header[:1]) == ["id"] else found
        if list(header[:2]) == ["source", "target"]:  # Then `start` and `end` are attributes.
            return [[0], [1]]
        # Further right, `valid_from` and `valid_to` are more likely than ids.
        row_labels = set(names.named(names.ROW_LABELS, header))
        first_two = [column for column in range(len(header)) if column not in row_labels][:2]
        for source, target in permutations(first_two, 2) if not any(found) else ():
            if names.are_opposite_ends(header[source], header[target]):
                return [[source], [target]]
        return found


EDGES = Shape(
    "edges",
    (names.SOURCE, names.TARGET),
    1.0,
    "source, target and perhaps a value",
    "Choose them with `columns`: source, target and perhaps value, by name or by number from 0",
)
VERTICES = Shape(
    "vertices",
    (names.ID,),
    None,
    "an id and perhaps a value",
    "Name the columns `id` and, if there is one, `value`",
)
