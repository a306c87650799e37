"""Inline searches and stores for dicts whose keys are integers or ids.

Numba calls C for each, and C calls back to compare keys. This is the same probing of the same memory, so all
other operations, and the order of the keys, remain Numba's. The offsets are those of `NB_DictKeys`.
"""

import operator

from llvmlite import ir
from numba.core import types

from asyncgraph.jit.compiler.ir.code import I8, I16, I32, I64, Code, Field, Type, Value, Word, Words
from asyncgraph.jit.compiler.values.sets import WORDS

_VACANT = -1
_INDICES = 12
_INDEX_TYPES = (I8, 0, 2**8), (I16, 2**8, 2**16), (I32, 2**16, 2**32), (I64, 2**32, 2**62)
"""The type of an index, and the sizes of table that have it."""


class _DictEntry(Words):
    hash, key, value = map(Field, range(3))


class _DictTable(Words):
    size, usable, count, entry_size, entry_offset = map(Field, (0, 1, 2, 5, 6))

    def entry(self, index: Word) -> _DictEntry:
        address = (self + _INDICES).address + self.entry_offset + index * self.entry_size
        return _DictEntry(self.code, address.words().pointer)

    def index_at(self, position: Word) -> Word:
        code, index = self.code, self.code.variable(0)
        for kind, least, limit in _INDEX_TYPES:
            with code.when((self.size >= least) & (self.size < limit)):
                index.word = code.word(
                    code.builder.sext(code.builder.load((self._indices(kind) + position).pointer), I64)
                )
        return index.word

    def set_index(self, position: Word, index: Word) -> None:
        for kind, least, limit in _INDEX_TYPES:
            with self.code.when((self.size >= least) & (self.size < limit)):
                self._indices(kind)[position] = index

    def _indices(self, kind: ir.Type) -> Words:
        return (self + _INDICES).address.words(kind)


class _DictSearch:
    """Ends at the key's entry, or at the vacant position where the key belongs."""

    def __init__(self, code: Code, mapping: Value, item: Value) -> None:
        data = code.context.make_helper(code.builder, mapping.type, mapping.native).data
        self.header = code.word(code.builder.ptrtoint(data, I64)).words()
        self.table = table = _DictTable(code, self.header[1].words().pointer)
        key = Value(mapping.type.key_type, code.cast(item, mapping.type.key_type))
        self.key, self.hash = code.word(key.native), code.word(code.builtin(hash, key).native)
        position, perturbation = code.variable(self.hash & table.size - 1), code.variable(self.hash)
        index = code.variable(0)

        def is_taken_by_another() -> Word:
            index.word = table.index_at(position.word)
            is_taken = code.variable((index.word < _VACANT).choose(1, 0))  # By a key that was removed.
            with code.when(index.word >= 0):
                is_taken.word = table.entry(index.word).key.differs(self.key).choose(1, 0)
            return is_taken.word.equals(1)

        with code.repeat(is_taken_by_another, unroll=False):
            perturbation.word >>= 5
            position.word = position.word * 5 + perturbation.word + 1 & table.size - 1
        self.position, self.index, self.is_found = position.word, index.word, index.word >= 0


def is_by_words(kind: Type) -> bool:
    return isinstance(kind, types.DictType) and kind.key_type in WORDS


def is_of_words(kind: Type) -> bool:
    return is_by_words(kind) and kind.value_type in (*WORDS, types.float64)


def contains(code: Code, mapping: Value, key: Value) -> Value:
    return Value(types.boolean, _DictSearch(code, mapping, key).is_found.native)


def item(code: Code, mapping: Value, key: Value) -> Value:
    search = _DictSearch(code, mapping, key)
    code.trap("the dict has no such key", KeyError, when=~search.is_found)
    return _as_value(code, mapping, search.table.entry(search.index).value)


def get(code: Code, mapping: Value, key: Value, default: Value) -> Value:
    search, found = _DictSearch(code, mapping, key), code.variable(_as_word(code, mapping, default))
    with code.when(search.is_found):
        found.word = search.table.entry(search.index).value
    return _as_value(code, mapping, found.word)


def store(code: Code, mapping: Value, key: Value, value: Value) -> None:
    search, word = _DictSearch(code, mapping, key), _as_word(code, mapping, value)
    table = search.table
    with code.branch(search.is_found) as (found, new):
        with found:
            table.entry(search.index).value = word
        with new, code.branch(table.usable > 0, likely=True) as (has_room, is_full):
            with has_room:
                entry = table.entry(table.count)
                entry.hash, entry.key, entry.value = search.hash, search.key, word
                table.set_index(search.position, table.count)
                table.count, table.usable, search.header[0] = (
                    table.count + 1,
                    table.usable - 1,
                    search.header[0] + 1,
                )
            with is_full:
                key = Value(mapping.type.key_type, search.key.native)
                code.builtin(operator.setitem, mapping, key, _as_value(code, mapping, word))


def _as_word(code: Code, mapping: Value, value: Value) -> Word:
    return code.word(code.builder.bitcast(code.cast(value, mapping.type.value_type), I64))


def _as_value(code: Code, mapping: Value, word: Word) -> Value:
    kind = mapping.type.value_type
    return Value(kind, code.builder.bitcast(word.native, code.context.get_value_type(kind)))
