"""Moves messages from the vertices that send them to the inboxes of their targets, and combines them.

Start with `outbox.py` (the sending side), then `delivery.py` (the receiving side).
"""
