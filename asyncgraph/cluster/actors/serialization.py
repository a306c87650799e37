"""Pickles programs, parts of graphs and exceptions for another process of the cluster.

Frames are not pickled, but they refer to the classes of their values by name. So a class that another
process could not import is pickled by value, together with the name that frames use for it.
"""

import builtins
import functools
import io
import linecache
import marshal
import pickle
import pkgutil
import sys
import types
import typing
from contextlib import suppress
from typing import Any, NamedTuple

import cloudpickle
import msgspec
from tblib import pickling_support

from asyncgraph.cluster.actors import structs
from asyncgraph.columns import codec
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import BOOL, ENCODED, FLOAT, INT, NOTHING, TEXT, Heap, Layout
from asyncgraph.columns.properties import Properties
from asyncgraph.model.vertex import Id

# These are compared with `is`.
_PLAIN_LAYOUTS: list[Layout] = [BOOL, ENCODED, FLOAT, INT, NOTHING, TEXT]


class _PickleMetadata(NamedTuple):
    classes: dict[str, type]
    hints: dict[type, dict[str, Any]]
    """The types of a NamedTuple's fields, which may be written as names that only its module knows."""
    sources: dict[str, list[str]]
    """By file name. Compiling and tracebacks need them."""


def pack(thing: Any, *, to_driver: bool = False) -> bytes:
    """Pickles `thing` for a host, or for the driver if `to_driver` is set."""
    file = io.BytesIO()
    packer = _Packer(file, to_driver)
    packer.dump(thing)
    packer.dump(packer.metadata())
    return file.getvalue()


def unpack(data: bytes) -> Any:
    unpickler = pickle.Unpickler(io.BytesIO(data))
    thing, metadata = unpickler.load(), unpickler.load()
    for name, kind in metadata.classes.items():
        if codec.class_named(name) is None:
            codec.adopt(name, kind)
            kind.__qualname__ = name.partition(":")[2].partition("#")[0]  # Cloudpickle drops it.
    for kind, hints in metadata.hints.items():
        kind.__annotations__ = hints
    for file, lines in metadata.sources.items():
        linecache.cache[file] = sum(map(len, lines)), None, lines, file
    return thing


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, to_driver: bool) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._to_driver = to_driver
        self._classes: dict[str, type] = {}
        self._files: set[str] = set()

    def metadata(self) -> _PickleMetadata:
        hints = {}
        for kind in self._classes.values():
            if issubclass(kind, tuple):
                with suppress(NameError):
                    hints[kind] = typing.get_type_hints(kind, localns={"Id": Id})
        sources = {file: lines for file in self._files if (lines := linecache.getlines(file))}
        return _PickleMetadata(dict(self._classes), hints, sources)

    def reducer_override(self, thing: Any) -> Any:
        match thing:
            case type():
                return self._reduce_class(thing)
            case types.FunctionType():
                _is_importable(thing)  # Registers its module for pickling by value, if necessary.
            case types.CodeType():
                self._files.add(thing.co_filename)
                return marshal.loads, (marshal.dumps(thing),)  # Cloudpickle would drop the file's name.
            case Column():
                return self._reduce_column(thing)
            case Properties():
                return Properties, (thing.types, thing.trimmed().arrays, thing.is_value_in_doubt)
            case Layout() if thing in _PLAIN_LAYOUTS:
                return _plain_layout, (_PLAIN_LAYOUTS.index(thing),)
            case BaseException():
                return pickling_support.pickle_exception(thing)
            case types.TracebackType():
                return pickling_support.pickle_traceback(thing)
        return super().reducer_override(thing)

    def _reduce_class(self, kind: type) -> Any:
        if self._to_driver and (name := codec.adopted_name(kind)):
            return codec.class_named, (name,)  # A copy would overwrite the original's methods.
        name, is_importable = codec.name_of(kind), _is_importable(kind)
        if "#" in name or not is_importable:
            self._classes[name] = kind
        if not is_importable and issubclass(kind, msgspec.Struct):
            return structs.reduce(kind, name)
        return super().reducer_override(kind)

    def _reduce_column(self, column: Column) -> Any:
        """Leaves out the unused part of the heap, and the codebook, which holds every id of the graph."""
        count, heap = len(column), Heap()
        column = column[:1] if column.is_repeated() else column
        column = Column.of(column.tolist()) if column.layout.holds_text else column
        rows = column.moved_to(heap)
        heap.words = heap.words[: heap.size]
        if column.layout == ENCODED:
            self._add_classes_named_in(heap.words.tobytes())
        return _column, (column.layout, rows, heap, count)

    def _add_classes_named_in(self, encoded: bytes) -> None:
        for name, kind in codec.named_classes().items():
            if not self._to_driver and ("#" in name or not _is_importable(kind)) and name.encode() in encoded:
                self._classes[name] = kind


def _column(layout: Layout, rows: Any, heap: Heap, count: int) -> Column:
    column = Column(layout, rows, heap)
    return column if len(column) == count else column.stretched(count)


def _plain_layout(number: int) -> Layout:
    return _PLAIN_LAYOUTS[number]


def _is_importable(thing: Any) -> bool:
    """Whether another process can import this class or function by name."""
    module = getattr(thing, "__module__", None) or "__main__"
    if module == "builtins":
        return True
    found: Any = sys.modules.get(module) if _can_be_found(module) else None
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is thing


@functools.cache
def _can_be_found(name: str) -> bool:
    """Whether a module is importable. If not, as when it was loaded by path, it is pickled by value."""
    if name == "__main__" or name not in sys.modules:
        return False
    package = name.partition(".")[0]
    is_found = any(finder.find_spec(package, None) for finder in sys.meta_path)
    if not is_found:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    return is_found


def _import_class(name: str) -> type:
    try:
        kind: type = pkgutil.resolve_name(name) if ":" in name else getattr(builtins, name)
    except (ImportError, AttributeError, ValueError) as error:
        remedy = "Define it at the top level of a module that every machine can import"
        raise TypeError(f"another process cannot find the class {name}. {remedy}") from error
    return kind


codec.finders.append(_import_class)
