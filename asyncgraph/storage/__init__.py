"""The files and folders that checkpoints and durable live graphs are built on. All functions block.

Start with `records.py`. Later releases must open what this one writes: docs/storage.md describes the formats.
"""
