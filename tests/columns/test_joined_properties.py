"""Properties that were read apart, as on the hosts of a cluster, join into one column each."""

import pyarrow as pa
import pytest

from asyncgraph.columns.properties import NO_PROPERTIES, Properties


@pytest.mark.parametrize(
    "parts",
    [
        [["a"] * 50, [], ["b", None] * 50, ["c"]],
        [[1, 2], [None], [0.5]],
        [[1, 2], pa.array([], pa.float64())],
        [[], pa.array([], pa.string())],
    ],
)
def test_parts_of_different_types_and_dictionaries(parts):
    arrays = list(map(pa.array, parts))
    joined = Properties.concat(
        [NO_PROPERTIES, *(Properties.of({"x": array}) for array in arrays)], [0, *map(len, arrays)]
    )
    whole = pa.concat_tables([pa.table({"x": array}) for array in arrays], promote_options="permissive")
    assert joined.column("x") == whole["x"].combine_chunks()
    assert joined.arrays["x"].type == whole["x"].type or pa.types.is_dictionary(joined.arrays["x"].type)


def test_an_empty_part_does_not_settle_a_doubt():
    assert Properties.concat([NO_PROPERTIES, Properties(is_value_in_doubt=True)], [0, 5]).is_value_in_doubt
