"""A thin layer over LLVM's builder, so that a code generator reads like the code that it generates."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types

from asyncgraph.jit.errors import LEFT_TO_PYTHON
from asyncgraph.model.errors import with_source_line

Type: TypeAlias = Any
"""A Numba type."""
Native: TypeAlias = Any
"""An LLVM value."""

I8, I16, I32, I64 = map(ir.IntType, (8, 16, 32, 64))


def without_none(kind: Type) -> Type:
    return kind.type if isinstance(kind, types.Optional) else kind


class Value(NamedTuple):
    type: Type
    native: Native
    is_named: bool = False
    """Whether a variable of the user's program also refers to the value."""


def _arithmetic(instruction: str) -> Callable[[Word, Word | int], Word]:
    return lambda a, b: Word(a.code, getattr(a.code.builder, instruction)(a.native, a.code.word(b).native))


def _comparison(operator: str) -> Callable[[Word, Word | int], Word]:
    return lambda a, b: Word(a.code, a.code.builder.icmp_signed(operator, a.native, a.code.word(b).native))


class Word:
    """A 64-bit integer, or the one bit that a comparison gives."""

    def __init__(self, code: Code, native: Native) -> None:
        self.code = code
        self.native = native

    __add__, __sub__, __mul__ = _arithmetic("add"), _arithmetic("sub"), _arithmetic("mul")
    __and__, __or__, __floordiv__ = _arithmetic("and_"), _arithmetic("or_"), _arithmetic("sdiv")
    __rshift__, __lshift__, __xor__ = _arithmetic("lshr"), _arithmetic("shl"), _arithmetic("xor")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    equals, differs = _comparison("=="), _comparison("!=")

    def __invert__(self) -> Word:
        return Word(self.code, self.code.builder.not_(self.native))

    def choose(self, if_true: Word | int, if_false: Word | int) -> Word:
        """Without a branch. LLVM would otherwise make one, wherever it guesses that to be predictable."""
        builder, options = self.code.builder, (self.code.word(one).native for one in (if_true, if_false))
        chosen = builder.select(self.native, *options)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return Word(self.code, chosen)

    def in_register(self) -> Word:
        """Hides what the word stands for. A choice between floats would need a branch."""
        shape = ir.FunctionType(I64, [I64])
        return Word(self.code, self.code.builder.asm(shape, "", "=r,0", [self.native], side_effect=False))

    def keep(self) -> None:
        """Makes LLVM compute the word here, even if nothing uses it so far."""
        self.code.builder.asm(ir.FunctionType(ir.VoidType(), [I64]), "", "r", [self.native], side_effect=True)

    def as_number(self) -> Word:
        """A bit as 0 or 1."""
        return Word(self.code, self.code.builder.zext(self.native, I64))

    def lowest_bit(self) -> Word:
        """The position of the lowest bit that is set, or 64."""
        return Word(self.code, self.code.builder.cttz(self.native, cgutils.false_bit))

    def bit_count(self) -> Word:
        return Word(self.code, self.code.builder.ctpop(self.native))

    def choose_float(self, if_true: Float, if_false: Float) -> Float:
        return Float(self.code, self.code.builder.select(self.native, if_true.native, if_false.native))

    def at_most(self, limit: Word) -> Word:
        return (self < limit).choose(self, limit)

    def at_least(self, limit: Word | int) -> Word:
        return (self > limit).choose(self, limit)

    def words(self, element: Any = I64) -> Words:
        """The memory at this address."""
        return Words(self.code, self.code.builder.inttoptr(self.native, element.as_pointer()))

    def readable(self, size: int) -> Words:
        """Like `words`, and promises LLVM that this many can be read, so that it moves reads out of loops."""
        words, module = self.words(), self.code.builder.module
        if size:
            words.pointer.set_metadata("dereferenceable", module.add_metadata([I64(8 * size)]))
        return words

    def call(self, result: Any, *arguments: Word) -> Word:
        """Calls the C function at this address."""
        builder, natives = self.code.builder, [argument.native for argument in arguments]
        function = builder.inttoptr(self.native, ir.FunctionType(result, [I64] * len(natives)).as_pointer())
        return Word(self.code, builder.zext(builder.call(function, natives), I64))


def _float_comparison(operator: str) -> Callable[[Float, Float | float], Word]:
    return lambda a, b: Word(a.code, a.code.builder.fcmp_ordered(operator, a.native, a.code.float(b).native))


class Float:
    def __init__(self, code: Code, native: Native) -> None:
        self.code = code
        self.native = native

    __lt__, __le__, __gt__ = _float_comparison("<"), _float_comparison("<="), _float_comparison(">")


class Words:
    """Integers in memory. Narrower ones are widened as they are read."""

    def __init__(self, code: Code, pointer: Native) -> None:
        self.code = code
        self.pointer = pointer

    def __add__(self, offset: Word | int) -> Words:
        return Words(self.code, self.code.builder.gep(self.pointer, [self.code.word(offset).native], True))

    def __getitem__(self, index: Word | int) -> Word:
        return Word(self.code, self.code.builder.zext(self.code.builder.load((self + index).pointer), I64))

    def __setitem__(self, index: Word | int, word: Word | int) -> None:
        narrowed = self.code.builder.trunc(self.code.word(word).native, self.pointer.type.pointee)
        self.code.builder.store(narrowed, (self + index).pointer)

    def constant(self, index: Word | int) -> Word:
        """Reads a word that does not change while the kernel runs."""
        word = self.code.builder.load((self + index).pointer, align=1)  # `readable` promises no alignment.
        word.set_metadata("invariant.load", self.code.builder.module.add_metadata([]))
        return Word(self.code, word)

    def float_at(self, index: int) -> Float:
        return Float(self.code, self.code.builder.bitcast(self[index].native, ir.DoubleType()))

    def fill_from(self, source: Words, width: int) -> None:
        for at in range(width):
            self[at] = source[at]

    def prefetch(self, *, once: bool = False) -> None:
        """Starts to bring this word into the cache. What is read only `once` does not displace the rest."""
        builder, locality = self.code.builder, I32(0 if once else 3)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, I32, I32, I32])
        prefetch = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(prefetch, [builder.bitcast(self.pointer, cgutils.voidptr_t), I32(0), locality, I32(1)])

    @property
    def address(self) -> Word:
        return Word(self.code, self.code.builder.ptrtoint(self.pointer, I64))


class Field:
    """Names one word of a subclass of `Words`."""

    def __init__(self, index: int) -> None:
        self.index = index

    def __get__(self, words: Words, owner: type) -> Word:
        return words[self.index]

    def __set__(self, words: Words, word: Word | int) -> None:
        words[self.index] = word


class FloatField:
    def __init__(self, index: int) -> None:
        self.index = index

    def __get__(self, words: Words, owner: type) -> Float:
        return words.float_at(self.index)

    def __set__(self, words: Words, number: Float) -> None:
        words[self.index] = words.code.builder.bitcast(number.native, I64)


class Variable(Words):
    word = Field(0)


class Code:
    """The point in a function where instructions are being added."""

    def __init__(self, context: Any, builder: Any, line: Any = None) -> None:
        self.context = context
        self.builder = builder
        self._line = line

    @property
    def location(self) -> tuple[str, int]:
        """The user's file and line."""
        return (self._line.filename, self._line.line) if self._line else ("<unknown>", 0)

    def word(self, word: Word | int | Native) -> Word:
        return word if isinstance(word, Word) else Word(self, I64(word) if isinstance(word, int) else word)

    def float(self, number: Any) -> Float:
        if isinstance(number, Float):
            return number
        return Float(self, number if isinstance(number, ir.Value) else ir.DoubleType()(number))

    def bit(self, truth: bool) -> Word:
        return Word(self, cgutils.true_bit if truth else cgutils.false_bit)

    def any(self, bits: Iterable[Word]) -> Word:
        return functools.reduce(operator.or_, bits, self.bit(False))

    def variable(self, first: Word | int) -> Variable:
        variable = Variable(self, cgutils.alloca_once(self.builder, I64))
        variable.word = first
        return variable

    def row(self, width: int) -> Words:
        """Some words on the stack."""
        return Words(self, cgutils.alloca_once(self.builder, I64, max(width, 1)))

    def cell(self, kind: Type) -> Native:
        """A variable for a value of any type."""
        return cgutils.alloca_once(self.builder, self.context.get_value_type(kind))

    def when(self, condition: Word, likely: bool | None = None) -> AbstractContextManager[Any]:
        block: AbstractContextManager[Any] = self.builder.if_then(condition.native, likely)
        return block

    def branch(self, condition: Word, likely: bool | None = None) -> AbstractContextManager[Any]:
        """Yields two blocks: `then` and `otherwise`."""
        blocks: AbstractContextManager[Any] = self.builder.if_else(condition.native, likely)
        return blocks

    @contextmanager
    def count(self, start: Word | int, stop: Word | int, *, unroll: bool = True) -> Iterator[Word]:
        position = self.variable(start)
        with self.repeat(lambda: position.word < stop, unroll=unroll):
            current = position.word
            yield current
            position.word = current + 1

    @contextmanager
    def repeat(self, condition: Callable[[], Word], *, unroll: bool = True) -> Iterator[None]:
        """A `while` loop. Turn `unroll` off if it usually ends after one or two iterations."""
        test, body, end = (self.builder.append_basic_block(name) for name in ("test", "body", "end"))
        self.builder.branch(test)
        self.builder.position_at_end(test)
        self.builder.cbranch(condition().native, body, end)
        self.builder.position_at_end(body)
        yield
        back = self.builder.branch(test)
        if not unroll:
            back.set_metadata("llvm.loop", _loop_option(self.builder.module, "llvm.loop.unroll.disable"))
        self.builder.position_at_end(end)

    def lower_bound(self, ordered: Words, size: Word, wanted: Word) -> Variable:
        """Binary search for the position of the first word that is at least `wanted`."""
        low, high = self.variable(0), self.variable(size)
        with self.repeat(lambda: low.word < high.word):
            middle = (low.word + high.word) >> 1
            is_after = ordered[middle] < wanted
            low.word, high.word = is_after.choose(middle + 1, low.word), is_after.choose(high.word, middle)
        return low

    def trap(self, problem: str, error: type[Exception] = TypeError, *, when: Word | None = None) -> None:
        """Stops the kernel before the current vertex has any effect, so that Python runs the vertex."""
        if self._line is not None:
            problem = with_source_line(problem, self._line.filename, self._line.line)
        with self.when(when or self.bit(True), likely=False):
            self.context.call_conv.return_user_exc(self.builder, error, (problem,))

    def leave_to_python(self, what: str, *, when: Word | None = None) -> None:
        """A trap for a case that is only uncertain, and so is no error even with `mode="compiled"`."""
        self.trap(f"{what} {LEFT_TO_PYTHON}", NotImplementedError, when=when)

    def builtin(self, function: Any, *arguments: Value) -> Value:
        """Calls Numba's own version of a function or an operator, unchecked. Returns a new reference."""
        typing = self.context.typing_context
        callee = typing.resolve_value_type(function)
        signature = callee.get_call_type(typing, tuple(argument.type for argument in arguments), {})
        natives = list(map(self.cast, arguments, signature.args))
        result = self.context.get_function(callee, signature)(self.builder, natives)
        return Value(signature.return_type, result)

    def length(self, items: Value) -> Word:
        return self.word(self.builtin(len, items).native)

    def cast(self, value: Value, kind: Type) -> Native:
        if isinstance(value.type, types.Optional) and not isinstance(kind, types.Optional | types.Boolean):
            value = self.unwrapped(value)
        return self.context.cast(self.builder, value.native, value.type, kind)

    def is_none(self, value: Value) -> Word:
        if not isinstance(value.type, types.Optional):
            return self.bit(value.type == types.none)
        optional = self.context.make_helper(self.builder, value.type, value.native)
        return ~self.word(cgutils.as_bool_bit(self.builder, optional.valid))

    def unwrapped(self, value: Value) -> Value:
        """Casts None out of an optional value's type, where the value must be present."""
        if not isinstance(value.type, types.Optional):
            return value
        self.leave_to_python("this use of None", when=self.is_none(value))
        data = self.context.make_helper(self.builder, value.type, value.native).data
        return Value(value.type.type, data, value.is_named)

    @contextmanager
    def if_present(self, value: Value) -> Iterator[Value]:
        """A block that is skipped if the value is None."""
        if not isinstance(value.type, types.Optional):
            yield value
            return
        optional = self.context.make_helper(self.builder, value.type, value.native)
        with self.when(~self.is_none(value)):
            yield Value(value.type.type, optional.data, value.is_named)

    def parts(self, value: Value) -> list[Value]:
        """The members of a tuple."""
        natives = cgutils.unpack_tuple(self.builder, value.native, len(value.type))
        return [Value(*part, value.is_named) for part in zip(value.type, natives, strict=True)]

    def owner_of(self, collection: Value) -> Word:
        """The address of the collection's reference count, or 0 if its memory is not counted."""
        meminfo = self.context.make_helper(self.builder, collection.type, collection.native).meminfo
        return self.word(self.builder.ptrtoint(meminfo, I64))

    def retain(self, value: Value) -> Native:
        self.context.nrt.incref(self.builder, value.type, value.native)
        return value.native

    def release(self, value: Value) -> None:
        self.context.nrt.decref(self.builder, value.type, value.native)


def _loop_option(module: Any, name: str) -> Any:
    """LLVM requires the first operand of a loop's metadata to be the node itself."""
    option = module.add_metadata([name])
    node = ir.MDValue(module, [], name=str(len(module.metadata)))
    node.operands = (node, option)
    return node
