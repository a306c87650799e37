"""A live graph's state in memory: an immutable base graph and logs of updates. Start with `store.py`.

A new kind of update is declared in `model/updates.py`, exported from `asyncgraph/__init__.py`, validated in
`checking.py`, turned into log entries in `LiveStore.append`, and given its code on disk in
`durable/log_file.py`. All other code reads only the entries (`ADD`, `REMOVE`, `SET`), and needs no change.
"""
