"""The Ray runtime. A *host* is a Ray actor that runs one worker: partition `n` of each graph is on host `n`.

The *driver* is the user's process. Start with `runtime`, then `open_runtime` and `remote_graph`. `actors/`
runs functions on hosts; `graph/`, `jobs/` and `live/` build graphs, jobs and live graphs on top of that.
"""
