"""The libraries that collect generated code. None of that code is loaded into Numba's own JIT engine."""

import uuid
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import codegen

from asyncgraph.jit.compiler.ir.code import I64, Code, Variable
from asyncgraph.jit.contract import ObjectCode

_COUNTERS = {"NRT_incref": 1, "NRT_decref": -1}


class Unoptimized(codegen.JITCodeLibrary):
    """Code that is linked and optimised once, with the kernel's entry, and not at each level of calls."""

    _linking_libraries: list[Any]

    def finalize(self) -> None:
        self.callees, self._linking_libraries = self._linking_libraries, self._to_link()
        super().finalize()

    def _to_link(self) -> list[Any]:
        return []

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class EntryLibrary(Unoptimized):
    def _to_link(self) -> list[Any]:
        """Lists callers first, since the linker takes only the functions that are already referenced."""
        found: dict[Any, None] = {}

        def add(libraries: list[Any]) -> None:
            for library in libraries:
                if library not in found:
                    add(getattr(library, "callees", []))
                    found[library] = None

        add(self._linking_libraries)
        return list(reversed(found))

    def object_code(self, function: str) -> ObjectCode:
        """Emits object code that exports only this function, under a unique name."""
        self.finalize()
        module, entry = self._final_module, f"asyncgraph_{uuid.uuid4().hex}"
        is_portable = not any(v.name.startswith("numba.dynamic.globals") for v in module.global_variables)
        module.get_function(function).name = entry
        for symbol in *module.functions, *module.global_variables:
            if not (symbol.is_declaration or symbol.name == entry):
                symbol.linkage = "linkonce_any" if symbol.name in _COUNTERS else "internal"
        # As in Numba, a cheap run first inlines enough for reference counting to be pruned.
        self._optimize(opt=self._codegen._opt_level, loop_vectorize=self._codegen._loopvect, cost="cheap")
        # Like operations on several variables become one vector instruction, which changes no result.
        self._optimize(slp_vectorize=True)
        if any(function.name in _COUNTERS for function in module.functions):
            # Linked after optimising, since Numba can prune reference counting only while it is calls.
            module.link_in(llvm.parse_assembly(str(self._plain_counters())))
            for name in _COUNTERS:
                module.get_function(name).linkage = "internal"
            self._optimize(slp_vectorize=True)
        symbols = [*module.functions, *module.global_variables]
        imports = [s.name for s in symbols if s.is_declaration and not s.name.startswith("llvm.")]
        return ObjectCode(self._codegen._tm.emit_object(module), entry, imports, is_portable)

    def _optimize(self, **options: Any) -> None:
        passes, builder = self._codegen._module_pass_manager(**options)
        passes.run(self._final_module, builder)

    def _plain_counters(self) -> ir.Module:
        """Non-atomic reference counts. Numba's cost more than most loops, and no list leaves its kernel."""
        module = self._codegen._create_empty_module("counters")
        shape = ir.FunctionType(ir.VoidType(), [I64.as_pointer()])
        free = ir.Function(module, shape, "NRT_MemInfo_call_dtor")
        for name, change in _COUNTERS.items():
            function = ir.Function(module, shape, name)
            function.attributes.add("alwaysinline")
            code, [pointer] = Code(None, ir.IRBuilder(function.append_basic_block())), function.args
            count = Variable(code, pointer)
            with code.when(count.address.differs(0)):
                count.word += change
                if change < 0:
                    with code.when(count.word.equals(0), likely=False):
                        code.builder.call(free, [pointer])
            code.builder.ret_void()
        return module
