"""Lists, dicts, ranges, iterators, edges and values that may be None behave as in Python."""

import math

import pytest
from jit.compiler.cases import Cases, check_case

import asyncgraph as ag

pytestmark = pytest.mark.usefixtures("eager")
case = Cases()


@case(compiles=True)
def sets_of_keys_that_lie_close_together(one):
    """They get a bitmap, which has to follow every change, at both ends of the integers too."""
    checksum = 0
    for first, stride in (-40, one), (3, 2**31), (-(2**63), 6), (2**63 - 1000, 8), (-(2**62), 2**56):
        keys = [first + at * stride for at in range(100)]
        probes = keys + [key + one for key in keys] + [-1, 0, -(2**63), 2**63 - 1]
        members = set(keys[5:90:3])
        for step in range(7):
            if step == 1:
                members.add(keys[6])
                members.discard(keys[5])
                members.discard(keys[0])
            elif step == 2:
                members.add(keys[95] if stride == 1 else keys[7] + 1)
            elif step == 3:
                members = set(keys[::9])
                members.update(keys[:99])
            elif step == 4:
                members = set(keys[10:]).copy()
            elif step == 5:
                members = {key for key in keys if key >= keys[20]}
                members -= set(keys[::2])
            elif step == 6:
                members.clear()
            for probe in probes:
                checksum = (checksum * 3 + (probe in members)) % 1_000_003
    return checksum + 0.0


@case(compiles=True)
def sets_and_dicts_of_awkward_keys(one):
    """They grow through every width of index, and -1 has the bits of a vacant entry."""
    checksum = 0
    for stride in one, 2**31, 2**40 + 1, -one:
        members, counts = {-one}, {-one: 0}
        for at in range(50_000):
            key = (at * at % 99_991) * stride
            members.add(key)
            counts[key] = counts.get(key, 0) + 1
            if at % 5 == 0 and key + stride in counts:
                members.remove(key + stride)
                del counts[key + stride]
        others = {at * stride for at in range(-9, 30_000, 3)}
        sizes = [len(members & others), len(members - others), len(members.copy() ^ others), len(members)]
        sizes += [int(members == set(counts)), int(-1 in members), int(-1 in others)]
        for number in sizes + [key % 1009 + count for key, count in counts.items()]:
            checksum = (checksum * 31 + number) % 1_000_003
    return checksum


@case(compiles=False)
def sorts_a_nan(one):
    return sorted([3.0, math.nan, 2.0 * one, 1.0])[0]


@case(compiles=False)
def dict_grows_in_its_loop(one):
    counts = {1: one}
    for key in counts:
        counts[key + 1] = 1
    return len(counts)


@case(compiles=False)
def dict_swaps_a_key_in_its_loop(one):
    counts = {1: one, 2: one}
    for _, key in enumerate(counts.keys()):
        if key < 3:
            del counts[key]
            counts[key + 2] = 1
    return len(counts)


@case(compiles=False)
def nan_is_in_its_own_list(one):
    nan = math.inf - math.inf * one
    return int(nan in [nan])


@case(compiles=True)
def reversed_sees_changes(one):
    items, total = [1, 2, 3], 0
    for item in reversed(items):
        items[0] = 7 * one
        total += item
    return total


@case(compiles=True)
def changed_in_place_where_it_may_be_none(one):
    items = [1]
    alias = items if one else None
    if alias is not None:
        alias += [2]
    return len(items)


@case(compiles=True)
def lists_survive_being_moved(one):
    rows = [[1], [2], [3 * one]]
    rows.pop(0)
    rows.append([4])
    rows.append([5])
    return rows[1][0]


@case(compiles=False)
def extended_in_the_order_of_a_set(one):
    items = [0]
    items.extend({8 * one, 16, 3})
    return items[1]


@case(compiles=False)
def iterator_outlives_its_function(one):
    return next(_numbered([5 * one, 6]))[1]


@case(compiles=True)
def identity_where_it_may_be_none(one):
    flag = True if one else None
    items = [1] if one else None
    return (flag is True) + 2 * int(items is items)


@case(compiles=True)
def in_a_falling_range(one):
    return int(one in range(3, -1, -1))


@case(compiles=False)
def step_that_overflows(one):
    return len([1, 2, 3][1 :: (2**63 - 1) * one])


@case(compiles=False)
def negative_zero_as_a_key(one):
    return {0.0: 5}.get(-0.0 * one, 7)


@case(compiles=True)
def in_a_range_where_it_may_be_none(one):
    number = 1 if one else None
    return int(number in range(3))


@case(compiles=True)
def extended_by_a_tuple_with_a_constant(one):
    pair = (2, one)
    items = [*pair, *range(one)]
    items.extend((3, one))
    return sum(items)


def _numbered(items):
    return enumerate(items)


@pytest.mark.parametrize(("function", "compiles"), case.params)
async def test_the_result_or_the_error_is_pythons(function, compiles):
    await check_case(function, compiles)


class Defaulting(ag.Vertex[float | None, None]):
    def compute(self, ctx, messages):
        ctx.write(not self.value, bool(self.value), 1 if self.value else 2)
        self.value = (self.value or 0.5) + 1


@pytest.mark.parametrize("mode", ["python", "compiled"])
async def test_a_value_that_may_be_none_has_a_truth(mode):
    graph = await ag.load([], vertices={0: None, 1: 0.0, 2: 3.0}, workers=1)
    result = await ag.Job(Defaulting, max_supersteps=1).run(graph, mode=mode)
    assert dict(result.values) == {0: 1.5, 1: 1.5, 2: 4.0}
    rows = [tuple(row.values()) for row in result.outputs["default"].to_pylist()]
    assert rows == [(True, False, 2), (True, False, 2), (False, True, 1)]


class Searching(ag.Vertex[float, None]):
    def compute(self, ctx, messages):
        total = 0.0
        for target, value in self.edges:
            total += target * value
        ctx.write(2 in self.edges, 2 in self.in_edges, (3, 0.5) in self.edges, 9 not in self.edges, total)


@pytest.mark.parametrize("hub", [False, True])
async def test_edges_can_be_searched_and_unpacked(agree, graph, monkeypatch, hub):
    if hub:
        monkeypatch.setattr("asyncgraph.python.hubs.HUB", 1)
    result = await agree(Searching, graph, max_supersteps=1)
    assert [tuple(row.values()) for row in result.outputs["default"].to_pylist()] == [
        (True, False, True, True, 12.5),
        (False, False, False, True, 6.0),
        (False, True, False, True, 11.0),
        (False, False, False, True, 0.0),
    ]


def test_the_edges_of_a_vertex_outside_a_graph_can_be_searched_and_unpacked():
    edges = ag.Vertex(1, edges=[(2, 0.5)]).edges
    assert (2 in edges, 1 in edges, edges[0] in edges, dict(edges)) == (True, False, True, {2: 0.5})
