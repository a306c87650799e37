"""Imports point one way, names are unique, and the heavy imports wait until they are needed."""

import ast
import collections
import functools
import graphlib
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

import asyncgraph as ag

PACKAGE = Path(ag.__file__).parent
TESTS = Path(__file__).parent
ORDER = {
    "": "model < aggregators repairs resolvers < concurrency < columns < graph < storage < introspect "
    "< state < messaging < python < jit < execution < engine < io < algorithms testing < queries < live "
    "< cluster < __init__ < cli < __main__",
    "algorithms": "_common < _retired",
    "cli": "output where < info",
    "cluster": "actors < graph < jobs < live",
    "engine": "network checkpoint < questions",
    "graph": "build < indexes < derived",
    "io": "tables < text < schema writers < properties < loaders formats < sources",
    "io/formats": "common < property_graphs",
    "jit": "compiler < runtime < solo < questions",
    "jit/compiler": "ir < values < api < builtins < passes loops",
    "live": "store results < durable incremental",
}
"""The sub-folders of each folder. One may import only from those to the left of its `<`."""
ON_THE_SURFACE = "algorithms", "queries"
"""These `import asyncgraph as ag`, as users do."""

TREES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in sorted(PACKAGE.rglob("*.py"))}
FOLDERS = sorted({path.parent for path in TREES})


def name_of(path):
    return "/".join(path.relative_to(PACKAGE).parts)


@functools.cache
def imports_of(path):
    """The dotted names that a file imports, inside functions too, but not for annotations alone."""
    home, waiting = ".".join(path.parent.relative_to(PACKAGE.parent).parts), [TREES[path]]
    names = []
    while waiting:
        if isinstance(node := waiting.pop(), ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), home)
            names += [f"{module}.{alias.name}" for alias in node.names]
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            waiting += [child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr)]
    return names


@functools.cache
def file_of(name):
    """The file that defines a dotted name of the package. A public name counts as its own module's."""
    _, *parts = name.split(".")
    if len(parts) == 1 and hasattr(public := getattr(ag, parts[0], None), "__qualname__"):
        return Path(sys.modules[public.__module__].__file__)
    path = PACKAGE.joinpath(*parts)
    candidates = (file for at in [path, *path.parents] for file in (at / "__init__.py", Path(f"{at}.py")))
    return next(file for file in candidates if file in TREES)


def dependencies_in(folder):
    """For each module and sub-folder of a folder, the others that it imports."""
    found = collections.defaultdict(set)
    for path in (path for path in TREES if folder in path.parents):
        imported = [file_of(name) for name in imports_of(path) if name.split(".")[0] == "asyncgraph"]
        inside = [file for file in [path, *imported] if folder in file.parents]
        importer, *others = (file.relative_to(folder).parts[0].removesuffix(".py") for file in inside)
        found[importer] |= set(others) - {importer}
    return found


@pytest.mark.parametrize("folder", FOLDERS, ids=name_of)
def test_imports_point_one_way(folder):
    layers = [layer.split() for layer in ORDER.get(name_of(folder), "").split("<")]
    height = {name: number for number, layer in enumerate(layers) for name in layer}
    assert {child.name for child in FOLDERS if child.parent == folder} <= height.keys()

    dependencies = dependencies_in(folder)
    if folder == PACKAGE:
        for name in ON_THE_SURFACE:
            dependencies[name].remove("__init__")
    graphlib.TopologicalSorter(dependencies).prepare()  # Raises if there is a cycle.
    pairs = [(a, b) for a in height for b in dependencies[a] & height.keys()]
    assert [
        (importer, imported) for importer, imported in pairs if height[imported] >= height[importer]
    ] == []


def test_only_the_compiler_imports_numba():
    importers = [name_of(path) for path in TREES if "numba" in {n.split(".")[0] for n in imports_of(path)}]
    assert importers
    assert [name for name in importers if not name.startswith("jit/compiler/")] == []


@pytest.mark.parametrize("folder", ON_THE_SURFACE)
def test_built_in_programs_use_only_the_public_surface(folder):
    imports = [name for path in TREES if PACKAGE / folder in path.parents for name in imports_of(path)]
    ours = [f"{name}.".split(".")[1] for name in imports if name.split(".")[0] == "asyncgraph"]
    assert ours
    assert set(ours) - {"", *ag.__all__} == set()


def test_no_class_name_is_defined_twice():
    """Stored files know our classes by their names alone."""
    nodes = (node for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    counts = collections.Counter(node.name for node in nodes)
    assert [name for name, count in counts.items() if count > 1] == []


def test_each_folder_says_what_it_holds():
    described = {folder: ast.get_docstring(TREES[folder / "__init__.py"]) or "" for folder in FOLDERS}
    assert [name_of(folder) for folder, text in described.items() if len(text.split()) < 5] == []


def test_the_tests_mirror_the_package():
    folders = {path.parent.relative_to(TESTS) for path in TESTS.rglob("test_*.py")}
    assert {folder.name for folder in folders if PACKAGE / folder not in FOLDERS} <= {"released"}


@pytest.mark.parametrize("page", ["docs/architecture.md", "CONTRIBUTING.md"])
def test_the_files_that_a_page_names_exist(page):
    named = set(re.findall(r"`([\w/]+(?:\.py|\.sh|/))`", (TESTS.parent / page).read_text(encoding="utf-8")))
    assert named
    assert [name for name in named if not ((PACKAGE / name).exists() or (TESTS.parent / name).exists())] == []


def test_every_public_name_exists():
    assert [name for name in ag.__all__ if not hasattr(ag, name)] == []


def test_a_job_in_python_mode_never_imports_numba():
    program = """
import asyncio, sys
import asyncgraph as ag

class Least(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        self.value = min(messages, default=self.id)
        ctx.send_to_neighbors(self, self.value)

async def main():
    graph = await ag.load([(1, 2), (0, 2)], workers=2)
    for mode in "python", "auto":
        print((await ag.Job(Least, combiner=min, max_supersteps=2).run(graph, mode=mode)).values[2])

asyncio.run(main())
print(sorted({"numba", "llvmlite"} & sys.modules.keys()))
"""
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert ran.stdout.split() == ["0", "0", "[]"]
