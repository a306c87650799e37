"""Finds the job that `FILE.py:JOB` names."""

import inspect
import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from asyncgraph.engine.job import Job
from asyncgraph.model.errors import InputError, ProgramError
from asyncgraph.model.vertex import Vertex


def split_reference(reference: str) -> tuple[str, str]:
    """Returns the file and the job's name, which may be empty. A Windows path has a colon of its own."""
    file, colon, name = reference.rpartition(":")
    return (file, name) if colon and not {"/", "\\"} & set(name) else (reference, "")


def find_job(file: str, name: str, params: Mapping[str, str]) -> Job:
    module = _import(file)
    if name not in vars(module):
        problem = f"it defines no {name!r}" if name else "name a job in it, as in FILE.py:JOB"
        raise InputError(problem, file=file, remedy=_list_jobs(module))
    found = vars(module)[name]
    if isinstance(found, Job):
        if params:
            remedy = "To take --param, make it a function that returns one"
            raise InputError(f"{name} is a finished Job", file=file, remedy=remedy)
        return found
    if isinstance(found, type) and issubclass(found, Vertex):
        remedy = f"Add `job = ag.Job({name})` to the file, and run {file}:job"
        raise InputError(f"{name} is a vertex class, not a job", file=file, remedy=remedy)
    if not callable(found) or isinstance(found, type) or inspect.iscoroutinefunction(found):
        problem = f"{name} is neither a Job nor a plain function that returns one"
        raise InputError(problem, file=file, remedy=_list_jobs(module))
    job = _call(found, name, file, params)
    if not isinstance(job, Job):
        problem = f"{name}() returned {type(job).__name__}, not a Job"
        raise InputError(problem, file=file, remedy=_list_jobs(module))
    return job


def _import(file: str) -> ModuleType:
    try:
        path = Path(file).resolve()
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", file=file) from error
    if path.suffix not in (".py", ""):
        raise InputError(
            "it is not a Python file", file=file, remedy="Give FILE.py:JOB first, then the graph"
        )
    # If the module has its own name, the files beside it can import it without running it again.
    is_free = path.stem.isidentifier() and path.stem not in {*sys.modules, *sys.stdlib_module_names}
    # From Python 3.15 on, a traceback through a module that has no loader raises a warning.
    loader = SourceFileLoader(path.stem if is_free else "__program__", str(path))
    module = module_from_spec(ModuleSpec(loader.name, loader, origin=str(path)))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # Dataclasses and type hints look for it there.
    sys.path.insert(0, str(path.parent))
    with _user_errors(file):
        exec(compile(source, path, "exec"), vars(module))
    return module


def _call(function: Callable[..., object], name: str, file: str, params: Mapping[str, str]) -> object:
    arguments = {key: _argument(text) for key, text in params.items()}
    signature = inspect.signature(function)
    try:
        signature.bind_partial(**arguments)  # Reports a misspelt name, which helps more than the missing one.
        signature.bind(**arguments)
    except TypeError as error:
        remedy = "Give its arguments as --param NAME=VALUE"
        raise InputError(
            f"{name}({', '.join(signature.parameters)}): {error}", file=file, remedy=remedy
        ) from None
    with _user_errors(f"{file}:{name}"):
        return function(**arguments)


def _argument(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


@contextmanager
def _user_errors(hook: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise ProgramError(f"{type(error).__name__}: {error}", hook=hook) from error


def _list_jobs(module: ModuleType) -> str:
    names = [name for name, thing in vars(module).items() if isinstance(thing, Job) or _makes_job(thing)]
    if names:
        return f"Its jobs are: {', '.join(names)}"
    return "It has no jobs: add one at the top level, such as `job = ag.Job(MyVertex)`"


def _makes_job(thing: object) -> bool:
    """Guesses from the names that a function uses, since calling it could have side effects."""
    if not inspect.isfunction(thing) or inspect.iscoroutinefunction(thing):
        return False
    returns = str(thing.__annotations__.get("return"))
    return "Job" in returns or not {"Job", "algorithms"}.isdisjoint(thing.__code__.co_names)
