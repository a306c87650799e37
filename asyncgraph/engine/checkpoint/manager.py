"""The folder of a job's checkpoints: which to resume from, when to add one, and which to keep."""

import logging
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from datetime import timedelta

import msgspec

from asyncgraph.concurrency.threads import on_thread, run_shielded
from asyncgraph.engine.barrier import SavedProgress
from asyncgraph.engine.checkpoint.identity import GraphIdentity, identify_program
from asyncgraph.engine.checkpoint.manifest import Manifest, read_manifest
from asyncgraph.engine.checkpoint.parts import INTACT, part_in, restore_outputs, save_outputs
from asyncgraph.engine.checkpoint.settings import Checkpoint
from asyncgraph.engine.steps import Step
from asyncgraph.graph.data import GraphData
from asyncgraph.model.errors import CheckpointError
from asyncgraph.state.program import Program
from asyncgraph.state.scope import JobOutputs
from asyncgraph.storage.classes import ClassFinder
from asyncgraph.storage.files import checksum_of, reading, writing
from asyncgraph.storage.folder import Folder, explaining_failure
from asyncgraph.storage.records import CorruptFile

_PREFIX = "checkpoint"
_KIND = "checkpoint"
_STEP_FIELDS = (
    "superstep",
    "active",
    "messages",
    "delivered",
    "bytes",
    "aggregated",
    "seconds",
    "worker_seconds",
)
_START_OVER = "To start over, delete that folder or choose another"

_log = logging.getLogger("asyncgraph")


class CheckpointManager:
    """Implements the barrier's `Checkpointer`. All methods except `draft_if_due` block."""

    def __init__(self, checkpoint: Checkpoint, program: Program, weight: str | None) -> None:
        self.resumed: SavedProgress | None = None
        self._every = checkpoint._every
        self._folder = Folder(checkpoint._dir)
        self._weight = weight
        self.program = program
        """The program to run. `open` may replace it with an earlier release's version."""

    @property
    def folder(self) -> str:
        return str(self._folder.path)

    def open(self) -> None:
        self._folder.open()
        self.program = self._retired_program() or self.program
        self._program_identity, self._classes = identify_program(self.program)

    def workers_for(self, graph: GraphData) -> int:
        """Returns the number of workers: the one the user chose, or else the one in the checkpoint."""
        newest = next(self._manifests(), None) if graph.has_default_workers else None
        return newest.graph.workers if newest else graph.stats.workers

    def find_newest(self, graph: GraphIdentity) -> None:
        """Sets `resumed` before each attempt. The graph must be canonical, to match the saved layout."""
        self._graph_identity = graph
        self._folder.drop_draft()
        with explaining_failure(f"read the checkpoints in {self._folder.path}"):
            self.resumed = self._newest(ClassFinder(self._classes))
        self._last_time = time.monotonic()

    def close(self) -> None:
        self._folder.close()

    def next_due(self, supersteps: int) -> int | None:
        return None if isinstance(self._every, timedelta) else (supersteps // self._every + 1) * self._every

    def draft_if_due(self, supersteps: int, is_last: bool) -> str | None:
        if isinstance(self._every, timedelta):
            is_due = time.monotonic() - self._last_time >= self._every.total_seconds()
        else:
            is_due = supersteps % self._every == 0
        return str(self._folder.draft) if is_due or is_last else None

    def commit(self, progress: SavedProgress) -> None:
        """Publishes a checkpoint once every worker has written its part, and keeps the newest two."""
        folder, steps, outputs, count = self._folder, progress.steps, progress.outputs, len(progress.steps)
        state = count, outputs.round, progress.is_terminated, progress.checksums, progress.horizon
        manifest = Manifest(self._program_identity, self._graph_identity, *state, self._weight)
        with explaining_failure(f"write a checkpoint to {folder.path}", INTACT):
            with writing(folder.draft / "job", _KIND) as file:
                file.put(manifest)
                file.objects([[getattr(step, name) for name in _STEP_FIELDS] for step in steps])
                save_outputs(file, outputs)
            folder.publish(folder.entry(_PREFIX, count))
            for number in folder.numbers(_PREFIX)[:-2]:
                folder.remove(folder.entry(_PREFIX, number))
        _log.debug("saved a checkpoint in %s after %d supersteps", folder.path, count)
        self._last_time = time.monotonic()

    def _retired_program(self) -> Program | None:
        """Returns an earlier release's version of a built-in algorithm, if it wrote these checkpoints."""
        retired_jobs = vars(self.program.vertex).get("__retired_jobs__", {})
        for manifest in self._manifests() if retired_jobs else ():
            if make_job := retired_jobs.get(manifest.program.name):
                program: Program = make_job(**self.program.params)._program
                return msgspec.structs.replace(program, max_supersteps=self.program.max_supersteps)
        return None

    def _manifests(self) -> Iterator[Manifest]:
        """Yields the readable manifests, newest first. Corruption is reported later, on resuming."""
        with explaining_failure(f"read the checkpoints in {self._folder.path}"):
            numbers = self._folder.numbers(_PREFIX)
        for number in reversed(numbers):
            try:
                with reading(self._folder.entry(_PREFIX, number) / "job", _KIND, ClassFinder()) as file:
                    manifest = read_manifest(file)
            except (CorruptFile, OSError):
                continue
            yield manifest

    def _newest(self, classes: ClassFinder) -> SavedProgress | None:
        folder, damaged = self._folder, {}
        for number in reversed(folder.numbers(_PREFIX)):
            entry = folder.entry(_PREFIX, number)
            try:
                progress = self._read(number, classes)
            except (CorruptFile, FileNotFoundError, NotADirectoryError) as error:
                damaged[entry] = f"{entry.name}: {error}"
                continue
            for entry, damage in damaged.items():
                _log.warning("dropping a damaged checkpoint in %s: %s", folder.path, damage)
                folder.remove(entry)
            _log.info("resuming from the checkpoint in %s, after %d supersteps", folder.path, number)
            return progress
        if damaged:
            problem = f"every checkpoint in {folder.path} is damaged ({'; '.join(damaged.values())})"
            raise CheckpointError(f"{problem}. {_START_OVER}")
        return None

    def _read(self, number: int, classes: ClassFinder) -> SavedProgress:
        entry, outputs = self._folder.entry(_PREFIX, number), JobOutputs()
        with reading(entry / "job", _KIND, classes) as file:
            manifest = read_manifest(file)
            if difference := self._difference(manifest):
                problem = f"the checkpoint in {self._folder.path} is from {difference}"
                raise CheckpointError(f"{problem}. {_START_OVER}")
            steps = [Step(**dict(zip(_STEP_FIELDS, fields, strict=True))) for fields in file.objects()]
            restore_outputs(file, outputs)
        if manifest.supersteps != number:
            raise CorruptFile(f"it was saved after {manifest.supersteps} supersteps")
        for worker, checksum in enumerate(manifest.checksums):
            if checksum_of(part := part_in(entry, worker)) != checksum:
                raise CorruptFile(f"{part.name} is not as it was written")
        outputs.round = manifest.round
        return SavedProgress(
            str(entry), steps, outputs, manifest.is_terminated, manifest.checksums, manifest.horizon
        )

    def _difference(self, stored: Manifest) -> str | None:
        difference = self._program_identity.difference(stored.program)
        if difference and stored.program.python != self._program_identity.python:
            # Stored digests cannot be changed, and those of dataclasses differ from Python 3.15 on.
            as_before, _ = identify_program(self.program, as_before_3_15=True)
            difference = as_before.difference(stored.program)
        if not difference and stored.weight != self._weight:
            return f"a run with `weight` = {stored.weight!r}, where this one has {self._weight!r}"
        difference = difference or self._graph_identity.difference(stored.graph)
        if not difference and (most := self.program.max_supersteps) is not None and stored.supersteps > most:
            return f"a longer job: it has run {stored.supersteps} supersteps, and `max_supersteps` is {most}"
        return difference


@asynccontextmanager
async def open_checkpoints(
    checkpoint: Checkpoint | None, program: Program, weight: str | None
) -> AsyncIterator[CheckpointManager | None]:
    """Locks the checkpoint folder for this job for the duration of the block."""
    if checkpoint is None:
        yield None
        return
    manager = CheckpointManager(checkpoint, program, weight)
    try:
        await on_thread(manager.open)
        yield manager
    finally:
        await run_shielded(on_thread(manager.close))
