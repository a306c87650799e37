"""Faster sets of integers and ids, in Numba's own layout.

In a sparse table most searches end at the first probe, and so take no branch that can be mispredicted.
"""

from numba.core import types
from numba.core.imputils import for_iter
from numba.cpython import setobj
from numba.cpython.listobj import ListInstance

from asyncgraph.jit.compiler.ir.code import Code, Native, Type, Value
from asyncgraph.jit.compiler.values.text import text

_SPARSENESS = 4
_MAX_SPARE_ITEMS = 1 << 16


def is_of_words(kind: Type, container: type) -> bool:
    return isinstance(kind, container) and getattr(kind, "dtype", None) in (types.int64, text)


def from_list(code: Code, items: Value, kind: Type) -> Native:
    count = code.word(ListInstance(code.context, code.builder, items.type, items.native).size)
    capacity = count + (count * (_SPARSENESS - 1)).at_most(code.word(_MAX_SPARE_ITEMS))
    made = setobj.SetInstance.allocate(code.context, code.builder, kind, capacity.native)
    with for_iter(code.context, code.builder, items.type, items.native) as loop:
        made.add(loop.value, do_resize=False)
    return made.value


def contains(code: Code, members: Value, item: Value) -> Native:
    table = setobj.SetInstance(code.context, code.builder, members.type, members.native)
    hashed = code.word(setobj.get_hash_value(code.context, code.builder, item.type, item.native))
    entry = table.payload.get_entry((hashed & table.payload.mask).native)
    stored = code.word(entry.hash)
    is_here = stored.equals(hashed) & code.word(entry.key).equals(item.native)
    found = code.variable(is_here.choose(1, 0))
    # A sum, since LLVM would turn two conditions into two branches.
    with code.when((found.word + stored.equals(setobj.EMPTY).choose(1, 0)).equals(0), likely=False):
        found.word = code.word(table.contains(item.native)).choose(1, 0)
    return found.word.equals(1).native
