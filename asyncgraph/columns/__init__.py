"""Typed columns: Python values packed into NumPy arrays that kernels, frames and files use directly.

Start with `layout.py` (how a value is packed), then `column.py`. `codec.py` encodes values with no layout.
"""
