"""The process's one connection to Ray, shared by all runtimes. It is used only on the driver loop."""

import logging
import os
import site
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import ray
from ray._private import ray_constants

from asyncgraph.model.errors import ClusterError, InputError

_LOOPBACK = {
    # Otherwise Ray finds its address by probing a public DNS server, and listens on that address.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    # Ray may still post one report, so this is deliberately not a URL.
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
}


class _Connection:
    def __init__(self) -> None:
        self.environment: dict[str, str | None] = {}
        """The variables that a host must set or unset to restore the driver's original environment."""
        self.is_local = False
        """Whether Ray was started here, and so shares the limits of this process."""
        self._users = 0
        self._address: str | None = None
        self._undo = ExitStack()

    def open(self, address: str | None) -> None:
        """Blocks."""
        if not ray.is_initialized():
            self._connect(address)
        elif address not in (None, "auto", self._address, ray.get_runtime_context().gcs_address):
            joined = ray.get_runtime_context().gcs_address
            problem = f"cannot join the cluster at {address}: this process has joined the one at {joined}"
            raise InputError(problem, remedy="Leave the address out to use that one")
        self._users += 1

    def close(self) -> None:
        """Blocks. A connection that the application made itself stays open."""
        self._users -= 1
        if not self._users:
            self._address, self.environment, self.is_local = None, {}, False
            self._undo.close()

    def _connect(self, address: str | None) -> None:
        with ExitStack() as undo:
            settings = undo.enter_context(on_loopback()) if address is None else {}
            undo.callback(ray.shutdown)
            try:
                with overriding(settings) as before:
                    dashboard = False if address is None else None
                    # With no address at all, Ray would join any cluster that it finds.
                    ray.init(address or "local", include_dashboard=dashboard, logging_level=logging.ERROR)
            except Exception as error:
                what = f"join the Ray cluster at {address}" if address else "start Ray"
                raise ClusterError(f"cannot {what}: {str(error).strip()}") from error
            self._address, self._undo, self.is_local = address, undo.pop_all(), address is None
            self.environment = {name: was for name, was in before.items() if name not in _LOOPBACK}


connection = _Connection()


@contextmanager
def on_loopback() -> Iterator[dict[str, str]]:
    """Yields the environment variables that keep Ray from contacting any other machine."""
    may_leave, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
    try:
        with tempfile.TemporaryDirectory(prefix="asyncgraph-") as home:
            # Without this file in the home folder, Ray queries cloud providers' metadata addresses.
            Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
            if (own := Path(os.path.expanduser("~/.ray"))).is_dir():  # `Path.home` fails if there is none.
                Path(home, ".ray").symlink_to(own)  # The user's token is there.
            yield {**_LOOPBACK, "HOME": home, "USERPROFILE": home, "PYTHONUSERBASE": site.getuserbase()}
    finally:
        ray_constants.ENABLE_RAY_CLUSTER = may_leave


@contextmanager
def overriding(settings: Mapping[str, str]) -> Iterator[dict[str, str | None]]:
    """Sets environment variables for the block, and yields their previous values."""
    before = {name: os.environ.get(name) for name in settings}
    set_environment(settings)
    try:
        yield before
    finally:
        set_environment(before)


def set_environment(settings: Mapping[str, str | None]) -> None:
    for name, value in settings.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
