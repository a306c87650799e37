"""The public names of the package, with their parameters, and the flags of its commands.

To record a release, run this file in its checkout, and keep the output beside the others:
PYTHONPATH=. python tests/released/surface.py
"""

import inspect
import json
import re
from pathlib import Path

from typer.main import get_command

import asyncgraph as ag
from asyncgraph.cli.commands import app

PROTOCOLS = {"__aenter__", "__aiter__", "__arrow_c_stream__", "__getitem__", "__iter__", "__len__"}


def parameters_of(thing):
    """As in a `def`, less the types. `None` for what is not called."""
    if not callable(thing) or (inspect.isclass(thing) and not _is_made_by_users(thing)):
        return None
    signature = inspect.signature(thing)
    parameters = [own.replace(annotation=own.empty) for own in signature.parameters.values()]
    text = str(inspect.Signature(parameters)).replace("<factory>", "...")
    return "async " * inspect.iscoroutinefunction(thing) + text


def _is_made_by_users(kind):
    contexts = {ag.Context, ag.JobContext, ag.LoadContext}
    results = {ag.Change, ag.Graph, ag.Result, ag.Run, ag.Step, ag.StopReason, ag.Watch, ag.testing.Computed}
    return kind not in contexts | results and (kind is ag.InputError or not issubclass(kind, Exception))


def names_in(module, prefix):
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from names_in(thing, f"{prefix}.{name}")
        elif inspect.isclass(thing) and thing.__module__.startswith("asyncgraph"):
            yield f"{prefix}.{name}", parameters_of(thing)
            yield from ((f"{prefix}.{name}.{own}", said) for own, said in _members_of(thing))
        else:
            yield f"{prefix}.{name}", parameters_of(thing) if inspect.isfunction(thing) else None


def _members_of(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("asyncgraph")]
    for name in sorted({name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}):
        if name in PROTOCOLS or not name.startswith("_"):
            member = getattr(kind, name, None)
            yield name, parameters_of(member) if inspect.isroutine(member) else None


def flags():
    for name, command in get_command(app).commands.items():
        yield f"asyncgraph {name}", None
        for option in command.params:
            spellings = [flag for flag in (*option.opts, *option.secondary_opts) if flag.startswith("-")]
            yield from ((f"asyncgraph {name} {flag}", None) for flag in spellings)


def surface():
    return dict([*names_in(ag, "ag"), *flags()])


if __name__ == "__main__":
    # A member that the manual does not name is not public.
    words = set(re.findall(r"\w+", " ".join(page.read_text() for page in Path("docs").glob("*.md"))))
    known = {
        name: parameters
        for name, parameters in surface().items()
        if not name.startswith("ag.") or name.rpartition(".")[2] in words | PROTOCOLS
    }
    print(json.dumps(known, indent=0))
