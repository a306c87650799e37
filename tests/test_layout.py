"""Imports point one way, and the heavy ones wait until they are needed."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

import asyncgraph as ag

PACKAGE = Path(ag.__file__).parent
LAYERS = [
    {"host", "model"},
    {"aggregators", "repairs", "resolvers"},
    {"graph"},
    {"compute", "storage"},
    {"engine"},
    {"io"},
    {"algorithms", "testing"},
    {"live"},
    {"cluster"},
    {"cli"},
    {"__main__"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
PARTS = sorted({path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")})


def imports_of(part):
    """Each file of a part of the package, with each dotted name that it imports from the package."""
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        home = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), home)
                names = [f"{module}.{alias.name}" for alias in node.names]
            yield from ((path.name, name) for name in names if name.split(".")[0] == "asyncgraph")


@pytest.mark.parametrize("part", [part for part in PARTS if part != "__init__"])
def test_imports_point_down(part):
    allowed = {part} | {name for name in HEIGHT if HEIGHT[name] < HEIGHT[part]}
    if HEIGHT[part] > HEIGHT["io"]:  # The public surface reaches up to there.
        allowed |= {"", *ag.__all__} - HEIGHT.keys()
    assert [(file, name) for file, name in imports_of(part) if f"{name}.".split(".")[1] not in allowed] == []


def test_algorithms_use_only_the_public_surface():
    imports = list(imports_of("algorithms"))
    assert imports
    assert [(file, name) for file, name in imports if f"{name}.".split(".")[1] not in {"", *ag.__all__}] == []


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
