"""Sets of integers and ids, as cuckoo hash tables.

A key is in one of two entries, so a search is two loads and no branch that can be mispredicted, whether the
ids are dense, sparse or strings. A set that is made from keys that lie close together also gets a bitmap of
their range, which makes a search one load from a far smaller array.

The memory is laid out as Numba's, whose code still frees, clears, counts and lists these sets. Whatever finds
or places a key must come from here: see `builtins/keyed.py`.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import for_iter
from numba.cpython.setobj import EMPTY, SetInstance

from asyncgraph.jit.compiler.ir.code import I32, I64, Code, Field, Native, Type, Value, Variable, Word, Words
from asyncgraph.jit.compiler.ir.handles import Intrinsic, Typed, statement
from asyncgraph.jit.compiler.values.functions import Function, call
from asyncgraph.jit.compiler.values.text import text

WORDS = types.int64, text

_MULTIPLIERS = 0x1E3779B97F4A7C15, 0x42B2AE3D27D4EB4F
_RESEEDING = 0x165667B19E3779F8, 0x27D4EB2F165667C6
"""Each seed adds these to the multipliers, which stay odd."""
_ENTRIES_A_KEY = 3
_MOST_EVICTIONS = 64
_MOST_SPARE_KEYS = 1 << 14
_FEWEST_KEYS_OF_BITMAP, _MOST_BITS_A_KEY = 8, 4096


class _SetEntry(Words):
    """Both words of a vacant entry are `EMPTY`."""

    mark, key = Field(0), Field(1)


class _SetOptions(Words):
    """The halves of a word that Numba sets to zero whenever it allocates a table."""

    seed, has_bitmap = Field(0), Field(1)


class _SetBitmap(Words):
    """Follows the entries. Bit i stands for the key `first + (i << shift)`, and bit `size` for all others."""

    first, shift, size = map(Field, range(3))

    @staticmethod
    def words_for(size: Word) -> Word:
        return (size >> 6) + 4

    def position(self, key: Word) -> Word:
        # Rotating moves any bits below the shift to the top, where they put the key out of range.
        distance = key - self.first
        return _intrinsic("umin", _intrinsic("fshr", distance, distance, self.shift), self.size)

    def holds(self, key: Word) -> Word:
        position = self.position(key)
        return self[(position >> 6) + 3] >> (position & 63) & 1

    def set(self, position: Word, is_member: bool) -> None:
        word, bit = self + ((position >> 6) + 3), self.code.word(1) << (position & 63)
        word[0] = word[0] | bit if is_member else word[0] & ~bit


class _SetTable(Words):
    fill, used, mask = map(Field, range(3))

    @classmethod
    def of(cls, code: Code, members: Value) -> "_SetTable":
        return cls(code, code.builder.bitcast(_instance(code, members).payload.ptr, I64.as_pointer()))

    def entry(self, position: Word) -> _SetEntry:
        return _SetEntry(self.code, (self + 5 + position * 2).pointer)

    @property
    def options(self) -> _SetOptions:
        return _SetOptions(self.code, (self + 3).address.words(I32).pointer)

    @property
    def bitmap(self) -> _SetBitmap:
        return _SetBitmap(self.code, self.entry(self.mask + 1).pointer)

    def positions(self, key: Word) -> list[Word]:
        shift, seed = self.code.builder.ctlz(self.mask.native, cgutils.true_bit), self.options.seed
        return [key * (seed * step + m) >> shift for m, step in zip(_MULTIPLIERS, _RESEEDING, strict=True)]

    def note(self, key: Word, *, is_member: bool) -> None:
        """Keeps the bitmap up to date, or gives it up for a new key that is out of its range."""
        with self.code.when(self.options.has_bitmap.differs(0)):
            bitmap = self.bitmap
            is_in_range = (position := bitmap.position(key)) < bitmap.size
            self.options.has_bitmap = is_in_range.as_number()
            bitmap.set(position, is_member)

    def holds(self, key: Word) -> Word:
        code, entries = self.code, list(map(self.entry, self.positions(key)))
        # The lesser of two differences, since LLVM would turn two conditions into two branches.
        differences = [code.word(code.builder.xor(entry.key.native, key.native)) for entry in entries]
        difference = code.variable(_intrinsic("umin", *differences))
        with code.when(key.equals(EMPTY), likely=False):
            difference.word = code.any(e.key.equals(key) & e.mark.differs(EMPTY) for e in entries).choose(
                0, 1
            )
        return difference.word.equals(0)

    def place(self, homeless: Variable) -> Word:
        """Moves keys on until one finds a vacant entry. Returns false, with a key left over, if none does."""
        code, (first, second) = self.code, self.positions(homeless.word)
        at = code.variable(self.entry(first).mark.equals(EMPTY).choose(first, second))
        left = code.variable(_MOST_EVICTIONS)
        with code.repeat(lambda: self.entry(at.word).mark.differs(EMPTY) & (left.word > 0), unroll=False):
            entry = self.entry(at.word)
            entry.key, homeless.word = homeless.word, entry.key
            first, second = self.positions(homeless.word)
            at.word, left.word = first + second - at.word, left.word - 1
        entry = self.entry(at.word)
        with code.when(is_vacant := entry.mark.equals(EMPTY), likely=True):
            entry.mark, entry.key = 0, homeless.word
        return is_vacant


def is_of_words(kind: Type) -> bool:
    return isinstance(kind, types.Set) and kind.dtype in WORDS


def new(code: Code, kind: Type, items: list[Value]) -> Native:
    members = _with_room(code, kind, code.word(len(items)))
    for item in items:
        add(code, members, item)
    return members.native


def of_items(code: Code, kind: Type, items: Value) -> Native:
    members = _with_room(code, kind, _expected_keys(code, items))
    _add_all(code, members, items)
    return members.native


def update(code: Code, members: Value, items: Value) -> None:
    """From a list. A set comprehension does this to an empty set."""
    with code.when(_SetTable.of(code, members).used.equals(0)):
        room = (_expected_keys(code, items) * 2).native
        _instance(code, members)._replace_payload(
            SetInstance.choose_alloc_size(code.context, code.builder, room)
        )
    _add_all(code, members, items)


def copy(code: Code, members: Value) -> Value:
    copied = Value(members.type, _instance(code, members).copy().value)
    _SetTable.of(code, copied).options.seed = _SetTable.of(code, members).options.seed
    return copied


def contains(code: Code, members: Value, item: Value) -> Value:
    table, key, found = _SetTable.of(code, members), _key(code, members, item), code.variable(0)
    with code.branch(table.options.has_bitmap.differs(0)) as (by_bitmap, by_hash):
        with by_bitmap:
            found.word = table.bitmap.holds(key)
        with by_hash:
            found.word = table.holds(key).as_number()
    return Value(types.boolean, found.word.differs(0).native)


def add(code: Code, members: Value, item: Value) -> None:
    table, key = _SetTable.of(code, members), _key(code, members, item)
    with code.when(~table.holds(key)):
        table.note(key, is_member=True)
        entries = first, _ = [table.entry(at) for at in table.positions(key)]
        entry = _SetEntry(
            code, first.mark.equals(EMPTY).choose(*(e.address for e in entries)).words().pointer
        )
        has_room = entry.mark.equals(EMPTY) & (table.used * _ENTRIES_A_KEY < table.mask)
        with code.branch(has_room, likely=True) as (vacant, crowded):
            with vacant:
                entry.mark, entry.key = 0, key
                table.fill = table.used = table.used + 1
            with crowded:
                call(code, Function(_add_to_crowded), members, Value(types.int64, key.native))


def discard(code: Code, members: Value, item: Value) -> None:
    table, key = _SetTable.of(code, members), _key(code, members, item)
    for entry in map(table.entry, table.positions(key)):
        with code.when(entry.key.equals(key) & entry.mark.differs(EMPTY)):
            entry.mark = entry.key = EMPTY
            table.note(key, is_member=False)
            table.fill = table.used = table.used - 1


def _expected_keys(code: Code, items: Value) -> Word:
    """The items may be one key repeated, so the room for them is limited."""
    return code.length(items).at_most(code.word(_MOST_SPARE_KEYS))


def _add_all(code: Code, members: Value, items: Value) -> None:
    was_empty = _SetTable.of(code, members).used.equals(0)
    with for_iter(code.context, code.builder, items.type, items.native) as loop:
        add(code, members, Value(items.type.iterator_type.yield_type, loop.value))
    with code.when(was_empty & (_SetTable.of(code, members).used >= _FEWEST_KEYS_OF_BITMAP)):
        _add_bitmap(code, members, items)


def _add_bitmap(code: Code, members: Value, items: Value) -> None:
    """Does nothing if clearing the bits would cost more than placing the keys has."""
    item_type = items.type.iterator_type.yield_type
    least, greatest = code.variable(2**63 - 1), code.variable(-(2**63))
    in_any, in_all = code.variable(0), code.variable(-1)
    with for_iter(code.context, code.builder, items.type, items.native) as loop:
        key = _key(code, members, Value(item_type, loop.value))
        least.word, greatest.word = (
            _intrinsic("smin", least.word, key),
            _intrinsic("smax", greatest.word, key),
        )
        in_any.word, in_all.word = in_any.word | key, in_all.word & key
    shift = (
        in_any.word - in_all.word
    ).lowest_bit()  # The keys agree in all lower bits, as strings' codes do.
    last, table = greatest.word - least.word >> shift, _SetTable.of(code, members)
    with code.when((last >= 0) & (last < table.used * _MOST_BITS_A_KEY)):
        words = _SetBitmap.words_for(last + 1)
        size = table.bitmap.address - table.address + words * 8
        meminfo = _instance(code, members).meminfo
        grown = code.context.nrt.meminfo_varsize_realloc_unchecked(code.builder, meminfo, size.native)
        code.trap("out of memory", MemoryError, when=code.word(cgutils.is_null(code.builder, grown)))
        table = _SetTable.of(code, members)
        bitmap, table.options.has_bitmap = table.bitmap, 1
        cgutils.memset(code.builder, bitmap.pointer, (words * 8).native, 0)
        bitmap.first, bitmap.shift, bitmap.size = least.word, shift, last + 1
        with for_iter(code.context, code.builder, items.type, items.native) as loop:
            bitmap.set(_key(code, members, Value(item_type, loop.value)) - least.word >> shift, True)


def _make_room_and_add(code: Code, members: Value, key: Value) -> None:
    table, homeless, is_placed = (
        _SetTable.of(code, members),
        code.variable(code.word(key.native)),
        code.variable(0),
    )
    count = table.used + 1
    with code.when(table.used * _ENTRIES_A_KEY < table.mask):
        is_placed.word = table.place(homeless).choose(1, 0)
    with code.when(is_placed.word.equals(0)):
        _rebuild(code, members, homeless.word, count * 2 + count.at_most(code.word(_MOST_SPARE_KEYS)))
    table = _SetTable.of(code, members)
    table.fill = table.used = count


def _rebuild(code: Code, members: Value, extra: Word, room: Word) -> None:
    """Tries one seed after another, and doubles the table after every fourth, until all keys are placed."""
    instance, old = _instance(code, members), _SetTable.of(code, members)
    size = code.variable(code.word(SetInstance.choose_alloc_size(code.context, code.builder, room.native)))
    seed, is_whole = code.variable(0), code.variable(0)
    with code.repeat(lambda: is_whole.word.equals(0)):
        is_allocated = code.word(instance._allocate_payload(size.word.native, realloc=True))
        code.trap("out of memory", MemoryError, when=~is_allocated)
        table, position = _SetTable.of(code, members), code.variable(0)
        table.options.seed = seed.word
        is_whole.word = table.place(code.variable(extra)).choose(1, 0)
        with code.repeat(lambda: is_whole.word.equals(1) & (position.word <= old.mask)):
            with code.when((entry := old.entry(position.word)).mark.differs(EMPTY)):
                is_whole.word = table.place(code.variable(entry.key)).choose(1, 0)
            position.word += 1
        with code.when(is_whole.word.equals(0)):
            instance._free_payload(code.builder.bitcast(table.pointer, cgutils.voidptr_t))
            seed.word += 1
            size.word *= (seed.word & 3).equals(0).choose(2, 1)
    instance._free_payload(code.builder.bitcast(old.pointer, cgutils.voidptr_t))


_generated: Any = Typed(Intrinsic(statement(_make_room_and_add)))


def _add_to_crowded(members: Any, key: int) -> None:
    """A function, so that this rare and long code is generated once."""
    _generated(members, key)


def _with_room(code: Code, kind: Type, count: Word) -> Value:
    return Value(kind, SetInstance.allocate(code.context, code.builder, kind, (count * 2).native).value)


def _intrinsic(name: str, *operands: Word) -> Word:
    code, shape = operands[0].code, ir.FunctionType(I64, [I64] * len(operands))
    function = code.builder.module.declare_intrinsic(f"llvm.{name}", [I64], shape)
    return code.word(code.builder.call(function, [operand.native for operand in operands]))


def _instance(code: Code, members: Value) -> Any:
    return SetInstance(code.context, code.builder, members.type, members.native)


def _key(code: Code, members: Value, item: Value) -> Word:
    return code.word(code.cast(item, members.type.dtype))
