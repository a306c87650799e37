"""What checkpoints and durable live graphs have in common on disk. All of it blocks.

Later releases must open what this one writes: docs/storage.md describes the formats.
"""
