"""The entry point of the `asyncgraph` command.

Importing the package loads NumPy and PyArrow, so that importing them never stalls an event loop later. The
command must respond to `--help` and Ctrl-C at once, so it defers `asyncgraph/__init__.py` until it is needed.
"""

import importlib.util
import sys
from typing import Any


def main() -> None:
    spec: Any = importlib.util.find_spec("asyncgraph")
    package = sys.modules["asyncgraph"] = importlib.util.module_from_spec(spec)

    def import_now(name: str) -> Any:
        if importlib.util.find_spec(f"asyncgraph.{name}"):  # As in `from asyncgraph import resolvers`.
            return importlib.import_module(f"asyncgraph.{name}")
        del package.__getattr__
        spec.loader.exec_module(package)
        return getattr(package, name)

    vars(package)["__getattr__"] = import_now
    importlib.import_module("asyncgraph.cli").main()
