"""A watch's results: `paged.py` (read it first) stores one version, and `changes.py` compares two."""
