"""A live graph on disk: one version whole, and a log of the batches since. All of it blocks."""
