"""Gives the variables of a comprehension a scope of their own.

From Python 3.12 they are in the function's scope: a shadowed variable is saved before the loop and restored
after. For Numba, the save reads a variable that may be unbound, and loses one that is first assigned later.
"""

from typing import Any

from numba.core import analysis, ir, ir_utils

from asyncgraph.introspect.bytecode import Shadowed


def separate_scopes(function_ir: Any) -> None:
    blocks = function_ir.blocks
    saves = [
        (block, assign)
        for _, block in sorted(blocks.items())
        for assign in block.find_insts(ir.Assign)
        if isinstance(assign.value, ir.Const) and isinstance(assign.value.value, Shadowed)
    ]
    if not saves:
        return
    loops = analysis.compute_cfg_from_blocks(blocks).loops()
    scopes = []
    for block, save in saves:
        body = {label: blocks[label] for label in loops[block.terminator.target].body}
        scopes.append((save, body, _version_in(body, save.value.value.name)))
    for save, body, shared in reversed(scopes):  # The innermost first.
        own = save.target.scope.redefine(save.value.value.name, save.loc)
        ir_utils.replace_var_names(body, {shared: own.name})
        ir_utils.replace_var_names(blocks, dict.fromkeys(_remove_save(blocks, save), shared))
    function_ir._definitions = ir_utils.build_definitions(blocks)


def _version_in(loop: dict[int, Any], name: str) -> str:
    """Numba numbers the versions of a variable, and makes no new one inside a loop."""
    targets = (assign.target for block in loop.values() for assign in block.find_insts(ir.Assign))
    [version] = {target.name for target in targets if target.unversioned_name == name}
    return str(version)


def _remove_save(blocks: dict[int, Any], save: Any) -> list[str]:
    """Removes a save and the copies that carry it through the loop. Returns the restored variables."""
    assigns = [assign for block in blocks.values() for assign in block.find_insts(ir.Assign)]
    copies = [assign for assign in assigns if isinstance(assign.value, ir.Var)]
    removed = [save]
    for assign in removed:
        if assign.target.is_temp:
            removed += [copy for copy in copies if copy.value.name == assign.target.name]
            copies = [copy for copy in copies if copy.value.name != assign.target.name]
    for block in blocks.values():
        block.body = [statement for statement in block.body if not any(statement is gone for gone in removed)]
    return [assign.target.name for assign in removed if not assign.target.is_temp]
