"""A live graph on disk: one whole version and a write-ahead log. All calls block. Start with `archive.py`."""
