"""A live graph's state in memory: an immutable base graph and logs of updates. Start with `store.py`.

To add a kind of update: declare it in `model/updates.py` and in the `Update` union, export it from
`asyncgraph/__init__.py`, validate it in `checking.py`, turn it into log entries in `LiveStore.append`, and
give it a code on disk in `durable/log_file.py`. All other code reads only the entries, and needs no change.
"""
