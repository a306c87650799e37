"""Each host infers the types of edge properties from its own splits. This checks that they fit together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.graph.build.grouping import Arcs


class PropertyTypes(NamedTuple):
    types: Mapping[str, pa.DataType]
    apart_from_values: set[str]
    is_value_in_doubt: bool
    too_large_for_floats: set[str]

    @classmethod
    def of(cls, arcs: Arcs) -> PropertyTypes:
        """Blocks."""
        own = arcs.properties
        large = {name for name, array in own.arrays.items() if array.type == pa.int64() and _is_large(array)}
        return cls(own.types, set(own.arrays), own.is_value_in_doubt, large)

    @staticmethod
    def conflict(hosts: Sequence[PropertyTypes]) -> str | None:
        """Why joining the hosts' properties might not give what one reader would, or None."""
        if (
            len(
                {(tuple(own.types), frozenset(own.apart_from_values), own.is_value_in_doubt) for own in hosts}
            )
            > 1
        ):
            return "they differ in their properties"
        for name in hosts[0].types if hosts else ():
            kinds = {own.types[name] for own in hosts} - {pa.null()}
            is_exact = not any(name in own.too_large_for_floats for own in hosts)
            if len(kinds) > 1 and not (kinds == {pa.int64(), pa.float64()} and is_exact):
                return f"the property {name!r} is of several types"
        return None


def _is_large(integers: pa.Array) -> bool:
    """Among floats in a text file, these make the column text."""
    return any(abs(bound or 0) >= 10**15 for bound in pc.min_max(integers).as_py().values())
