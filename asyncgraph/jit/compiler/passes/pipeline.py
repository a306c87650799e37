"""Numba's compiler pipeline with our passes. It compiles one function for one tuple of types."""

import logging
from collections.abc import Callable
from types import FunctionType
from typing import Any

from numba.core import compiler, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack

from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.introspect.bytecode import simplified
from asyncgraph.jit.compiler.api.stack_frame import Framed
from asyncgraph.jit.compiler.ir import linkage
from asyncgraph.jit.compiler.ir.code import Type
from asyncgraph.jit.compiler.ir.descriptions import with_location
from asyncgraph.jit.compiler.passes import aliasing, inlining
from asyncgraph.jit.compiler.passes.inference import infer
from asyncgraph.jit.compiler.passes.lowering import Lower, is_internal
from asyncgraph.jit.compiler.passes.rewriting import Rewriter, decide_tests_for_none
from asyncgraph.jit.compiler.passes.translation import translate
from asyncgraph.jit.contract import ObjectCode

_log = logging.getLogger("asyncgraph")


def _pass(action: Callable[[Any], None]) -> type:
    class Pass(FunctionPass):
        _name = f"asyncgraph{action.__name__}"

        def __init__(self) -> None:
            super().__init__()

        def run_pass(self, state: Any) -> bool:
            action(state)
            return True

    registered: type = register_pass(mutates_CFG=True, analysis_only=False)(Pass)
    return registered


@_pass
def _translate(state: Any) -> None:
    state.func_ir = translate(state.func_id.func)


@_pass
def _rewrite(state: Any) -> None:
    Rewriter(state.func_ir).substitute_globals()
    inlining.inline_inner_functions(state.func_ir)
    Rewriter(state.func_ir).finish(state.args)
    decide_tests_for_none(state.func_ir, state.args)


@_pass
def _keep_identities(state: Any) -> None:
    aliasing.keep_identities(state.func_ir, state.args)


@_pass
def _infer(state: Any) -> None:
    state.typemap, state.return_type, state.calltypes = infer(state)
    state.type_annotation = None


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.BaseNativeLowering):
    _name = "asyncgraph_lowering"
    lowering_class = Lower


_PASSES = (
    _translate,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    _rewrite,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    _keep_identities,
    _infer,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    _Lowering,
    typed_passes.NoPythonBackend,
)


class _Cancellable(PassManager):
    def _runPass(self, *arguments: Any) -> None:
        check_cancelled()
        super()._runPass(*arguments)


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        manager = _Cancellable("asyncgraph")
        for step in _PASSES:
            manager.add_pass(step)
        manager.finalize()
        return [manager]


def compile_entry(function: Any, kinds: tuple[Type, ...]) -> ObjectCode:
    compiled = compile_function(function, kinds, linkage.EntryLibrary)
    check_cancelled()
    code: ObjectCode = compiled.library.object_code(compiled.fndesc.llvm_func_name)
    return code


def compile_function(function: Any, kinds: tuple[Type, ...], library: type = linkage.Unoptimized) -> Any:
    """Raises `TypingError` for any failure."""
    flags = compiler.Flags()
    flags.nrt = flags.boundscheck = True
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    # The stack frame stays in registers only if all its users are inlined. LLVM decides for the rest.
    flags.forceinline = any(isinstance(kind, Framed) for kind in kinds)
    flags.error_model, flags.fastmath = "python", False
    contexts = cpu_target.typing_context, cpu_target.target_context
    home = library(contexts[1].codegen(), function.__name__)
    try:
        with ConfigStack().enter(flags):
            return compiler.compile_extra(
                *contexts, simplified(function), kinds, None, flags, {}, home, _Compiler
            )
    except Exception as error:  # Numba has many ways to fail, and Python can still run the program.
        _log.debug("`%s` does not compile for %s", function.__name__, kinds, exc_info=True)
        raise with_location(error, *_location(error, function)) from error


def _location(error: Exception, function: FunctionType) -> tuple[str | None, int | None]:
    location, code = getattr(error, "loc", None), function.__code__
    if is_internal(file := code.co_filename):
        return None, None
    return file, location.line if location and location.filename == file else code.co_firstlineno
