"""The programming model: the classes that users subclass, the contexts of their hooks, and the errors.

Start with `vertex.py`. `parts.py` has the other base classes, such as `Combiner` and `Aggregator`.
"""
