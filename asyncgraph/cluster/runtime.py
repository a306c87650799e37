"""The public `RayRuntime`. Ray, and the modules that need it, are imported only on entering it."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any, Self

from asyncgraph.concurrency.threads import offload, run_shielded
from asyncgraph.graph.data import GraphData
from asyncgraph.io.request import LoadRequest, Runtime
from asyncgraph.model.errors import ClusterError, InputError

if TYPE_CHECKING:
    from asyncgraph.cluster.open_runtime import OpenRuntime


class RayRuntime(Runtime):
    """For `async with`: graphs that are loaded with it live on Ray actors, one for each worker.

    Args:
        address: Of a cluster to join, such as "10.0.0.1:6379" or "auto". By default it uses the Ray that
            this process has initialised, and else starts one that stays on this machine.
    """

    def __init__(self, address: str | None = None) -> None:
        if not (address is None or (isinstance(address, str) and address)):
            raise InputError(f"`address` must be like '10.0.0.1:6379', or 'auto', not {address!r}")
        if address and "://" in address:
            remedy = "Run the program on a machine of the cluster, as `ray job submit` does"
            raise InputError(f"cannot work through {address}: every call would pass one proxy", remedy=remedy)
        self._address = None if address == "local" else address
        self._opened: OpenRuntime | None = None

    async def __aenter__(self) -> Self:
        if self._opened:
            raise ClusterError("the runtime is open already")
        self._opened = opened = (await offload(_import_open_runtime))(self)
        try:
            await opened.open(self._address)
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        """Stops the actors, and shuts Ray down if this runtime started it."""
        opened, self._opened = self._require_open(), None
        await run_shielded(opened.close())

    def __repr__(self) -> str:
        return f"<RayRuntime: {self._address or 'local'}{'' if self._opened else ', not open'}>"

    async def _load(self, request: LoadRequest, workers: int | None) -> GraphData:
        return await self._require_open().load(request, workers)

    async def _open_live(self, opening: Any) -> Any:
        return await self._require_open().open_live(opening)

    def _require_open(self) -> OpenRuntime:
        if self._opened is None:
            raise ClusterError(
                "the runtime is not open. Use it inside `async with ag.RayRuntime() as runtime`"
            )
        return self._opened


def _import_open_runtime() -> type[OpenRuntime]:
    try:
        for name in "ray", "cloudpickle", "tblib":
            importlib.import_module(name)
    except ImportError:
        raise ClusterError("this needs Ray. Install it with: pip install 'asyncgraph[ray]'") from None
    from asyncgraph.cluster.open_runtime import OpenRuntime

    return OpenRuntime
