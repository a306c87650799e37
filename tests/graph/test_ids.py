import pickle
import zlib

import numpy as np
import pyarrow as pa
import pytest

import asyncgraph as ag
from asyncgraph.columns.sorted_ids import ABSENT, Codebook, sorted_ids
from asyncgraph.graph.build.assemble import partition_map_of
from asyncgraph.graph.ids import IdMap


def texts(*ids):
    return sorted_ids(pa.array(ids, pa.large_string()))


@pytest.mark.parametrize(
    ("ids", "absent"),
    [
        (pa.array([-(2**63), 0, 2**53, 2**53 + 1]), [-1, 2**53 + 2, 2**63 - 1]),
        (pa.array(["", "a", "é", "\uffff", "\U0001f600"], pa.large_string()), ["A", "ab", "\U0001f601"]),
        (pa.array([-2, -1, 0, 1]), [-(2**63), -3, 2, 2**63 - 1]),
        (pa.array(["b", "c", "é"], pa.large_string()), ["a", "bb", "\ud800", "ü"] * 40),
        (pa.array([], pa.int64()), [0]),
        (pa.array([], pa.large_string()), [""]),
    ],
)
def test_an_index_is_the_rank_of_an_id(ids, absent):
    wanted, expected = ids.to_pylist() + absent, [*range(len(ids))] + [ABSENT] * len(absent)
    assert list(map(sorted_ids(ids).find, wanted)) == sorted_ids(ids).find_all(wanted).tolist() == expected


def test_workers_that_number_new_ids_differently_can_exchange_them():
    partition_map = partition_map_of(texts("m"), ag.Partitioner(), 2)
    sender, receiver = IdMap(partition_map), IdMap(partition_map)
    receiver.intern(["z", "q"])
    ids = ["a", "m", "z", "a"]
    assert receiver.ids_at(receiver.accept(*sender.export(sender.intern(ids)))) == ids


@pytest.mark.parametrize("name", [int, str])
@pytest.mark.parametrize("extras", [3, 300])
def test_new_ids_rank_among_the_loaded_ones(name, extras):
    loaded = pa.array(sorted(map(name, range(0, 900, 7))), pa.int64() if name is int else pa.large_string())
    id_map = IdMap(partition_map_of(sorted_ids(loaded), ag.Partitioner(), 2))
    ids = [*map(name, range(extras, -5, -1)), *loaded.to_pylist()]
    order = np.argsort(id_map.ranks(id_map.intern(ids)))
    assert [ids[position] for position in order] == sorted(ids)


def test_codes_sort_as_their_strings_do():
    codebook, ordered = Codebook(texts("b", "d"), ["e", "a", "cc", "c", "b"]), ["a", "b", "c", "cc", "d", "e"]
    codes = codebook.codes(ordered)
    assert (np.diff(codes) > 0).all()
    assert codebook.texts(codes) == ordered
    assert codebook.codes(["b", "unknown"]) is None


async def test_the_worker_of_an_id_is_the_same_in_every_process():
    numbers, names = await ag.load([(1, 2)], workers=3), await ag.load([("a", "b")], workers=3)
    assert [numbers.worker_of(id) for id in (-1, 0, 7)] == [2, 0, 1]
    assert names.worker_of("é") == zlib.crc32(b"\xc3\xa9") % 3
    with pytest.raises(ag.InputError, match="are strings"):
        names.worker_of(1)


@pytest.mark.parametrize("count", [0, 1, 16, 17, 100])
@pytest.mark.parametrize("name", [lambda n: n - 5, lambda n: n**3 - 2**63 + 1, lambda n: f"é{n}"])
def test_one_id_is_found_as_in_a_list(name, count):
    names = [name(n) for n in range(count + 2)]
    listed = sorted(names[1:-1])
    made = sorted_ids(pa.array(listed, pa.large_string() if isinstance(names[0], str) else pa.int64()))
    for ids in made, pickle.loads(pickle.dumps(made)):
        assert list(map(ids.find, names)) == [listed.index(id) if id in listed else ABSENT for id in names]
        assert ids.at(np.arange(count)[::-1]) == listed[::-1]
