"""The parts of `bench.py`.
Start with `measuring`, which times the `contenders` and `peers`, and checks them with `answers`.
"""
