"""Stored values mean the same after the usual changes to their class. Other changes are refused."""

import enum
import sys
import types

import pytest

import asyncgraph as ag
from asyncgraph.introspect import reflection

pytestmark = pytest.mark.in_process

IMPORTS = """
import attrs, msgspec
from dataclasses import dataclass, field
from enum import *
from typing import NamedTuple
"""
RECORDS = {
    "dataclass": "@dataclass\nclass Town:",
    "frozen dataclass": "@dataclass(frozen=True, slots=True, kw_only=True)\nclass Town:",
    "NamedTuple": "class Town(NamedTuple):",
    "Struct": "class Town(msgspec.Struct):",
    "attrs": "@attrs.define\nclass Town:",
}


@pytest.fixture
def define(monkeypatch):
    def define(source):
        """Installs a release of the library `models`."""
        module = types.ModuleType("models")
        module.__file__ = f"{reflection._INSTALLED[0]}/models.py"
        monkeypatch.setitem(sys.modules, "models", module)
        exec(IMPORTS + source, vars(module))
        return module

    return define


class Forward(ag.Vertex):
    """Holds the library's `FIRST` as a value, and sends it as a message."""

    def compute(self, ctx, messages):
        if ctx.superstep == 0:
            self.value = ctx.worker_value.FIRST
            ctx.send(self.id, self.value)
        else:
            self.value = [self.value, *messages]


class Library(ag.WorkerComputer):
    def setup(self, ctx):
        return sys.modules["models"]


@pytest.fixture(params=["live graph", "checkpoint"])
def carried_over(request, define, tmp_path):
    async def in_live_graph(before, after):
        value = define(before).FIRST
        async with ag.LiveGraph(await ag.load([], workers=1)) as start:
            await start.apply([ag.AddVertex(1, value)])
            graph = await start.snapshot()
        async with ag.LiveGraph(graph, path=tmp_path) as live:
            await live.apply([ag.AddVertex(2, value)])
        module = define(after)
        async with ag.LiveGraph.open(tmp_path) as live:
            graph = await (await live.snapshot()).to_networkx()
        return module, [value for _, value in graph.nodes(data="value")]

    async def in_checkpoint(before, after):
        for supersteps, source in (1, before), (2, after):
            module, job = (
                define(source),
                ag.Job(Forward, worker_computer=Library(), max_supersteps=supersteps),
            )
            result = await job.run(await ag.load([(1, 1)], workers=1), checkpoint=ag.Checkpoint(tmp_path))
        return module, result.values[1]

    async def carried_over(before, first, after, expected=None):
        """Stores `first` twice with the classes `before`, and reads it with those `after`."""
        store = in_live_graph if request.param == "live graph" else in_checkpoint
        module, values = await store(f"{before}\nFIRST = {first}", after)
        value = eval(expected or first, vars(module))
        assert (values, repr(values)) == ([value] * 2, repr([value] * 2))

    return carried_over


@pytest.mark.parametrize("head", RECORDS.values(), ids=RECORDS)
@pytest.mark.parametrize("fields", ["x: int; y: float; z: int = 7", "y: float; z: int = 7; x: int = 0"])
async def test_a_record_gains_a_field_or_changes_its_order(carried_over, head, fields):
    await carried_over(f"{head} x: int; y: float", "Town(x=1, y=2.5)", f"{head} {fields}")


@pytest.mark.parametrize("value", ["[Town(1), Town(2)]", "(0.5, Town(1))", "{'a': {Town(1)}}"])
async def test_a_record_within_another_value(carried_over, value):
    head = RECORDS["NamedTuple"]
    await carried_over(f"{head} x: int", value, f"{head} x: int; name: str = 'none'")


@pytest.mark.parametrize(
    ("kind", "default"),
    [
        ("dataclass", "field(default_factory=list)"),
        ("Struct", "msgspec.field(default_factory=list)"),
        ("Struct", "[]"),
        ("attrs", "attrs.Factory(list)"),
    ],
)
async def test_a_default_from_a_factory(carried_over, kind, default):
    head = RECORDS[kind]
    await carried_over(f"{head} x: int", "Town(1)", f"{head} x: int; tags: list = {default}")


@pytest.mark.parametrize("head", RECORDS.values(), ids=RECORDS)
async def test_annotations_need_not_be_defined(carried_over, head):
    await carried_over(f"{head} x: 'Unknown'", "Town(x=1)", f"{head} x: 'Unknown'; z: int = 7")


async def test_a_struct_gains_a_default_before_a_field_without_one(carried_over):
    head = "class Town(msgspec.Struct, kw_only=True):"
    await carried_over(f"{head} x: int", "Town(x=1)", f"{head} w: int = 5; x: int; z: int = 7")


@pytest.mark.parametrize(("old", "new"), [("NamedTuple", "dataclass"), ("dataclass", "Struct")])
async def test_a_record_becomes_another_kind_of_record(carried_over, old, new):
    await carried_over(f"{RECORDS[old]} x: int", "Town(1)", f"{RECORDS[new]} x: int")


@pytest.mark.parametrize("head", RECORDS.values(), ids=RECORDS)
@pytest.mark.parametrize(
    ("fields", "remedy"),
    [("x: int; y: int; z: int", "Give `z` a plain default"), ("x: int; z: int = 0", "Put `y` back")],
)
async def test_a_field_is_neither_made_up_nor_dropped(carried_over, head, fields, remedy):
    with pytest.raises(ag.CheckpointError, match=rf"Town were stored with the fields \(x, y\).*{remedy}"):
        await carried_over(f"{head} x: int; y: int", "Town(x=1, y=2)", f"{head} {fields}")


@pytest.mark.parametrize(
    "default", ["attrs.Factory(id, takes_self=True)", "attrs.field(default='1', converter=int)", "object()"]
)
async def test_a_default_that_is_not_plain_is_refused(carried_over, default):
    head = RECORDS["attrs"]
    with pytest.raises(ag.CheckpointError, match="Give `z` a plain default"):
        await carried_over(f"{head} x: int", "Town(1)", f"{head} x: int; z: int = {default}")


@pytest.mark.parametrize("base", ["Enum", "IntEnum", "StrEnum", "Flag", "IntFlag"])
@pytest.mark.parametrize("members", ["NEW OK BANNED", "BANNED OK", "BANNED"])
async def test_an_enum_keeps_its_member(carried_over, base, members):
    await carried_over(f"S = {base}('S', 'OK BANNED')", "S.BANNED", f"S = {base}('S', '{members}')")


@pytest.mark.parametrize(
    ("base", "value"),
    [("Flag", "S.A | S.B"), ("Flag", "S(0)"), ("IntFlag", "S.B | 64"), ("Flag", "[S.A, S.B]")],
)
async def test_flags_keep_their_members(carried_over, base, value):
    await carried_over(f"S = {base}('S', 'A B')", value, f"S = {base}('S', 'NEW A B')")


@pytest.mark.parametrize("base", ["Flag", "IntFlag"])
@pytest.mark.parametrize("mask", [3, 6, 255, -1])
async def test_a_mask_comes_back_whatever_bits_it_has(carried_over, base, mask):
    source = f"class S({base}): A = 1; B = 2; MASK = {mask}"
    await carried_over(source, "S.MASK", source)


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ("A = 1; MASK = 6", "NEW = 1; A = 2; MASK = 12", "S.MASK"),
        ("A = 1; B = 2; MASK = 3", "A = 1; B = 2; NEW = 4; MASK = 7", "S.A | S.B"),
    ],
)
async def test_a_mask_goes_by_its_name_only_if_its_bits_have_none(carried_over, before, after, expected):
    await carried_over(f"class S(IntFlag): {before}", "S.MASK", f"class S(IntFlag): {after}", expected)


@pytest.mark.parametrize(("old", "new"), [("Enum", "Flag"), ("IntEnum", "IntFlag"), ("Flag", "Enum")])
async def test_an_enum_becomes_a_flag_or_the_reverse(carried_over, old, new):
    await carried_over(f"S = {old}('S', 'READ WRITE LIST')", "S.LIST", f"S = {new}('S', 'READ WRITE LIST')")


async def test_several_flags_do_not_become_one_member(carried_over):
    with pytest.raises(ag.CheckpointError, match=r"flags A \| B were stored"):
        await carried_over("S = Flag('S', 'A B')", "S.A | S.B", "S = Enum('S', 'A B C')")


async def test_the_record_that_an_enum_mixes_in_gains_a_field(carried_over):
    source = "@dataclass\nclass Size: {}\nclass S(Size, Enum): SMALL = 1; LARGE = 2"
    await carried_over(source.format("x: int"), "S.LARGE", source.format("x: int; y: int = 0"))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("BANNED = 'b'", "BLOCKED = 'b'"),
        ("BANNED = auto()", "NEW = auto(); BLOCKED = auto(); BANNED = BLOCKED"),
    ],
)
async def test_a_renamed_member_is_found_by_its_text_or_an_alias(carried_over, before, after):
    await carried_over(f"class S(Enum): {before}", "S.BANNED", f"class S(Enum): {after}", "S.BLOCKED")


@pytest.mark.parametrize("base", ["Enum", "Flag"])
async def test_a_removed_member_does_not_become_the_next(carried_over, base):
    with pytest.raises(ag.CheckpointError, match=r"S\.BANNED was stored.*alias `BANNED = "):
        await carried_over(f"S = {base}('S', 'BANNED OK')", "S.BANNED", f"S = {base}('S', 'OK')")


async def test_a_removed_member_does_not_become_the_fallback(carried_over):
    head = "class S(StrEnum): _missing_ = classmethod(lambda cls, value: cls.OK); OK = auto()"
    with pytest.raises(ag.CheckpointError, match=r"S\.BANNED was stored"):
        await carried_over(f"{head}; BANNED = auto()", "S.BANNED", head)


async def test_a_checkpoint_is_refused_if_the_programs_own_enum_is_renumbered(tmp_path):
    """The program may have made numbers of the members, so it is another program."""

    async def run(members):
        status = enum.IntEnum("Status", members)

        class Score(ag.Vertex):
            def compute(self, ctx, messages):
                self.value = 10 * status.BANNED

        job = ag.Job(Score, max_supersteps=1)
        await job.run(await ag.load([(1, 2)]), checkpoint=ag.Checkpoint(tmp_path))

    await run("OK BANNED")
    await run("OK BANNED")
    with pytest.raises(ag.CheckpointError, match="another program"):
        await run("NEW OK BANNED")
