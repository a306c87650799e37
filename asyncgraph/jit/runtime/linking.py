"""Makes object code callable.

LLVM is imported on first use, and Numba only if the code calls into it, as it does for lists.
"""

import ctypes
import errno
import functools
import importlib
import pickle
import sys
from collections.abc import Callable, Iterable
from typing import Any

from asyncgraph.jit.contract import STATUSES_OF_SUCCESS, ObjectCode

# Numba's calling convention: where to put the result and the exception, and then the arguments.
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_EntryWithGil = ctypes.PYFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


class Unlinkable(Exception):
    pass


class _Raised(ctypes.Structure):
    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


class Linked:
    def __init__(self, code: ObjectCode) -> None:
        """Blocks."""
        llvm = _llvm()
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        if needs_numba(code):
            import asyncgraph.jit.compiler.numba_runtime  # noqa: F401
        if missing := _missing(code.imports):  # LLVM would abort the process.
            raise Unlinkable(f"the machine code needs `{missing[0]}`, which this process does not have")
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.data))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(code.entry)
        self._entry = _Entry(self.address)

    def bound_with_gil(self, address: int, scratch: int) -> Callable[[], int]:
        """Returns the cheapest call: one that keeps the GIL, and returns only a status."""
        return functools.partial(
            _EntryWithGil(self.address), *map(ctypes.c_void_p, (scratch, scratch + 8, address))
        )

    def call(self, address: int, scratch: int) -> Exception | None:
        """Releases the GIL. Returns the reason, if the code trapped. It may write two words at `scratch`."""
        if (status := self._entry(scratch, scratch + 8, address)) in STATUSES_OF_SUCCESS:
            return None
        if status < 0:
            return RuntimeError("the machine code has failed")
        raised = ctypes.POINTER(_Raised).from_address(scratch + 8).contents
        kind, arguments, _ = pickle.loads(ctypes.string_at(raised.pickled, raised.size))
        builtin = next(base for base in kind.__mro__ if base.__module__ == "builtins")  # Those take any text.
        trap: Exception = builtin(*(argument for argument in arguments or () if isinstance(argument, str)))
        return trap


def obstacle() -> str | None:
    """Returns why this process cannot run machine code, if so. Unchecked, the first call would crash."""
    try:
        _llvm().check_jit_execution()
    except (OSError, MemoryError) as error:  # ctypes raises the second if it cannot make LLVM's callbacks.
        if isinstance(error, OSError) and error.errno not in (errno.EPERM, errno.EACCES):
            return f"LLVM cannot run in this process: {error}"
        return (
            "this process may not make memory executable, "
            "as under systemd's MemoryDenyWriteExecute or an SELinux policy"
        )
    return None


def needs_numba(code: ObjectCode) -> bool:
    """Whether linking it has to start Numba's runtime. On Windows, even a large stack frame calls out."""
    return sys.platform == "win32" or bool(_missing(code.imports))


def processor() -> tuple[str, ...]:
    """Returns the CPU and its features, which decide the instructions that are generated."""
    llvm = _llvm()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _llvm() -> Any:
    return importlib.import_module("llvmlite.binding")


def _missing(symbols: Iterable[str]) -> list[str]:
    return [symbol for symbol in symbols if not _llvm().address_of_symbol(symbol)]
