"""Keeps every checkpoint of a job, so that a test can resume from each."""

import shutil

from asyncgraph.engine.checkpoint.manager import CheckpointManager


def copy_checkpoints(tmp_path, monkeypatch):
    """Copies each checkpoint in "all" to a folder named after its supersteps. Returns those numbers."""
    saved, commit = [], CheckpointManager.commit

    def commit_and_copy(manager, progress):
        commit(manager, progress)
        if manager._folder.path == tmp_path / "all":
            saved.append(len(progress.steps))
            shutil.copytree(tmp_path / "all", tmp_path / str(saved[-1]))

    monkeypatch.setattr(CheckpointManager, "commit", commit_and_copy)
    return saved
