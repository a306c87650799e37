import collections
import dataclasses
import datetime
import decimal
import enum
import uuid

import msgspec
import numpy as np
import pytest

from asyncgraph.columns import codec


class Color(enum.Enum):
    RED = "red"


class Scaled(msgspec.Struct, frozen=True, kw_only=True):
    size: int


class Doubling(msgspec.Struct):
    size: int

    def __post_init__(self):
        self.size *= 2


@dataclasses.dataclass(frozen=True, slots=True)
class Point:
    x: float
    tags: frozenset


@pytest.mark.parametrize(
    "value",
    [
        *(None, True, -0.0, float("nan"), "é", b"\0", bytearray(b"a"), 1 - 2j),
        *(-(2**63) - 1, -(2**63), 2**64 - 1, 2**64),
        *((), [(1, [2])], {(1, 2): {3}}, ["tuple", 1]),
        collections.Counter("aab"),
        collections.OrderedDict(b=1, a=2),
        collections.defaultdict(list, a=[1]),
        collections.deque([1, 2], maxlen=3),
        *(Color.RED, Scaled(size=1), Doubling(1), Point(1.0, frozenset({2}))),
        datetime.datetime(2020, 1, 2, 3, 4, 5, 6, datetime.UTC),
        *(datetime.timedelta(days=-1, microseconds=1), decimal.Decimal("1.10"), uuid.UUID(int=5)),
        *(np.float32(1.5), np.zeros((0, 3)), np.array(["a", "bc"]), np.arange(6)[::2], np.array(5)),
    ],
    ids=repr,
)
def test_a_value_comes_back_with_its_types(value):
    assert repr(codec.decode(codec.encode(value))) == repr(codec.copy(value)) == repr(value)


def test_two_classes_of_one_name_stay_apart():
    kinds = [collections.namedtuple("Twin", "a") for _ in range(2)]
    assert [type(codec.copy([kind(1)])[0]) for kind in kinds] == kinds


def test_what_cannot_be_encoded():
    endless = []
    endless.append(endless)
    assert not any(map(codec.can_encode, [object(), [print], np.array([None]), "\ud800", endless]))
