"""Live graphs: graphs that take updates, and watches that keep a job's result current.

Start with `live_graph.py` (the public class), then `versions.py`, which applies a batch to the `store/`, to
each watch (`incremental/`, `results/`) and to the disk (`durable/`). To add a kind of update, see `store/`.
"""
