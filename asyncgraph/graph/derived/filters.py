"""Evaluates a `pyarrow.compute` expression on some edges or vertices."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.properties import Properties
from asyncgraph.model.errors import InputError

_EXAMPLES = {"edges": 'pc.field("value") > 0', "vertices": 'pc.field("id").isin([1, 2])'}
_UNKNOWN_NAME = re.compile(r"No match for (?:FieldRef\.Nested\()?FieldRef\.Name\((.*?)\)(?: in | FieldRef)")
_TOO_LARGE = re.compile(r"Integer value (-?\d+) not in range")


class Filter:
    def __init__(self, argument: str, expression: Any, known: Collection[str]) -> None:
        """`argument` is "edges" or "vertices", and `known` has the names that the expression may use."""
        self._argument, self._expression, self._known = argument, expression, tuple(dict.fromkeys(known))
        self._example = f"{argument}={_EXAMPLES[argument]}, after `import pyarrow.compute as pc`"
        if not isinstance(expression, pc.Expression):
            problem = f"`{argument}` must be a pyarrow.compute expression, not {type(expression).__name__}"
            raise InputError(problem, remedy=f"Write, for example, {self._example}")
        text = str(expression)
        if re.search(r"FieldPath\(\d", text):
            raise self._error("has a column's number", f"Use one of the names {self._listed()}")
        # Arrow cannot list an expression's fields. A word that only looks like one costs a needless column.
        self.names = [name for name in self._known if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)]

    def passes(self, count: int, own: Mapping[str, Callable[[], pa.Array]], properties: Properties) -> Array:
        """Returns a bool for each of `count` rows. `own` makes the columns that are not properties."""
        if not count and "value" in self.names:  # No values, so their type is unknown.
            return np.empty(0, np.bool_)
        columns = [own[name]() if name in own else _decoded(properties.column(name)) for name in self.names]
        table = pa.table(columns or [pa.nulls(count)], self.names or [""])
        answers = self._evaluated(table)
        if answers.type not in (pa.bool_(), pa.null()):
            remedy = f"Write a condition, such as {self._example}"
            raise self._error(f"gives {answers.type}, not true or false", remedy)
        passes: Array = answers.cast(pa.bool_()).combine_chunks().fill_null(False).to_numpy(False)
        return passes

    def _evaluated(self, table: pa.Table) -> pa.ChunkedArray:
        from pyarrow import acero  # It takes long to import.

        source = acero.Declaration("table_source", acero.TableSourceNodeOptions(table))
        plan = acero.Declaration("project", acero.ProjectNodeOptions([self._expression]), [source])
        try:
            return plan.to_table(use_threads=False).column(0)
        except MemoryError:
            raise
        except pa.ArrowException as error:
            if (too_large := _TOO_LARGE.search(str(error))) and (wider := _widened(table, int(too_large[1]))):
                return self._evaluated(wider)
            raise self._explained(str(error), table.select(self.names).schema) from None

    def _explained(self, complaint: str, schema: pa.Schema) -> InputError:
        if (unknown := _UNKNOWN_NAME.search(complaint)) and unknown[1] not in self._known:
            if unknown[1] == "value":
                return self._error("names 'value', which is in doubt", f"Use one of {self._listed()}")
            return self._error(f"has the unknown name {unknown[1]!r}", f"The names are {self._listed()}")
        types = ", ".join(f"{field.name!r} is {field.type}" for field in schema)
        return self._error(f"cannot be computed: {complaint.splitlines()[0]}", types and f"Here {types}")

    def _listed(self) -> str:
        return ", ".join(map(repr, self._known))

    def _error(self, problem: str, remedy: str) -> InputError:
        shown = " ".join(str(self._expression).split())
        return InputError(f"the filter `{self._argument}={shown}` {problem}", remedy=remedy)


def _widened(table: pa.Table, number: int) -> pa.Table | None:
    """Arrow compares integers with 1.5 as float32, and refuses one over 2**24. Its column becomes float64."""
    for at, column in enumerate(table.columns):
        if pa.types.is_integer(column.type):
            least, most = (end or 0 for end in pc.min_max(column).as_py().values())
            if -(2**53) <= least <= number <= most <= 2**53:
                return table.set_column(at, table.column_names[at], column.cast(pa.float64()))
    return None


def _decoded(array: pa.Array) -> pa.Array:
    """Most of Arrow's functions on text refuse a dictionary."""
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
