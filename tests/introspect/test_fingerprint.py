"""Each edit that can change an answer changes the program's digest, and another process does not."""

import functools
import json
import os
import subprocess
import sys

import pytest

HEAD = """
import collections, dataclasses, datetime, decimal, functools, math, operator, random, re, types, typing
import attrs, msgspec, numpy as np
import asyncgraph as ag
params = {}
"""
HELPERS = "K = $\ndef f(x): return x + $"

# What comes before the class; what its hook evaluates; and the two things that stand for `$`.
CASES = {
    "module in a generator": ("import helpers_@", "sum(helpers_@.K for _ in 'a')", "1", "2"),
    "function in a comprehension": ("import helpers_@", "[helpers_@.f(x) for x in ()]", "1", "2"),
    "module of a package": ("import package_@.inner", "package_@.inner.f(1)", "1", "2"),
    "import in the hook": ("", "0; from helpers_@ import K", "1", "2"),
    "module as a parameter": ("import helpers_@; params['p'] = helpers_@", "0", "1", "2"),
    "builtin": ("pick = $", "pick(1, 2)", "min", "max"),
    "library": ("xp = $", "xp.exp(1)", "math", "np"),
    "mapping": ("params['p'] = types.MappingProxyType({1: $})", "0", "1", "2"),
    "view": ("params['p'] = {$: 0}.keys()", "0", "1", "2"),
    "bound builtin": ("params['p'] = random.Random($).random", "0", "1", "2"),
    "default factory": ("params['p'] = collections.defaultdict(lambda: $)", "0", "1", "2"),
    "kind of collection": ("params['p'] = $", "0", "[1, 2]", "{1: 2}"),
    "own collection": ("class Mine(dict): pass\nparams['p'] = Mine(a=$)", "0", "1", "2"),
    "mask": ("params['p'] = np.ma.array([1, 2], mask=[0, $])", "0", "0", "1"),
    "set of strings": ("params['p'] = {'a', 'b', 'c', $}", "'a' in {'x', 'y', 'z'}", "'d'", "'e'"),
    "tuple's default": ("class C(typing.NamedTuple):\n  a: int = $", "C()", "1", "2"),
    "struct's default": ("class C(msgspec.Struct):\n  a: int = $", "C()", "1", "2"),
    "slot's default": ("@dataclasses.dataclass(slots=True)\nclass C:\n  a: int = $", "C()", "1", "2"),
    "attrs": ("@attrs.frozen\nclass C:\n  a: int = $", "C()", "1", "2"),
    "frozen attrs": ("@attrs.frozen\nclass C:\n  a: int\nc = C($)", "c", "1", "2"),
    "__new__": ("class C:\n  def __new__(cls): return $", "C()", "1", "2"),
    "cached_property": ("class C:\n  @functools.cached_property\n  def a(self): return $", "C().a", "1", "2"),
    "dispatch": ("f = functools.singledispatch(lambda x: 0)\nf.register(int, lambda x: $)", "f(1)", "1", "2"),
    "vectorize": ("f = np.vectorize(lambda x: $)", "f(1)", "1", "2"),
    "wraps": ("@functools.wraps(math.exp)\ndef f(x): return $", "f(1)", "1", "2"),
    "lru_cache": ("@functools.cache\ndef f(): return $", "f()", "1", "2"),
    "table of functions": ("table = {'a': lambda: $}", "table['a']()", "1", "2"),
    "argument names": ("def f($", "f(a=1, b=2)", "a, b): return a", "b, a): return b"),
    "decimal": ("c = decimal.Decimal($)", "c", "1", "2"),
    "date": ("c = datetime.date(2000, 1, $)", "c", "1", "2"),
    "pattern": ("c = re.compile('$')", "c", "a", "b"),
    "itemgetter": ("c = operator.itemgetter($)", "c", "1", "2"),
    "format": ("c = '{}$'.format", "c", "1", "2"),
}
DRIVER = """
import importlib, json, sys
import asyncgraph as ag
from asyncgraph.engine.checkpoint.identity import identify_program

modules = [importlib.import_module(f"program_{number}") for number in range(int(sys.argv[1]))]
jobs = [ag.Job(module.V, params=module.params) for module in modules]
print(json.dumps([repr(identify_program(job._program)[0].parts) for job in jobs]))
"""


@pytest.fixture(scope="module")
def digests(tmp_path_factory):
    @functools.cache
    def digests(variant, hash_seed):
        folder = tmp_path_factory.mktemp("programs")
        for number, (before, expression, *texts) in enumerate(CASES.values()):
            hook = f"class V(ag.Vertex):\n  def compute(self, ctx, messages):\n    self.value = {expression}"
            (folder / f"package_{number}").mkdir()
            files = {"program_@": f"{HEAD}{before}\n{hook}", "helpers_@": HELPERS, "package_@/inner": HELPERS}
            for name, text in files.items():
                text = text.replace("$", texts[variant]).replace("_@", f"_{number}")
                (folder / f"{name.replace('@', str(number))}.py").write_text(text)
        command, environment = [sys.executable, "-c", DRIVER, str(len(CASES))], {"PYTHONHASHSEED": hash_seed}
        printed = subprocess.check_output(command, cwd=folder, env=os.environ | environment)
        return dict(zip(CASES, json.loads(printed), strict=True))

    return digests


def test_every_edit_is_noticed(digests):
    assert [case for case in CASES if digests(0, "1")[case] == digests(1, "1")[case]] == []


def test_another_process_in_another_folder_agrees(digests):
    assert [case for case in CASES if digests(0, "1")[case] != digests(0, "2")[case]] == []
