"""A live graph on the cluster.
Start with `server`, which runs on host 0; `client` calls it from the driver.
"""
