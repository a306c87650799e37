"""The `--where` flag. `syntax.py` parses its text, and `binding.py` makes filters for `Graph.select` of that.

The text is never run as code. It is parsed before the graph is loaded, so that a slip is reported at once.
"""
