"""Opens whatever the user passes to `load` as tables: files, folders, data frames, cursors or rows.

Start with `dispatch.py`, which picks the module for each kind of source.
"""
