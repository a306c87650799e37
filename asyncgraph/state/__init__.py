"""What one worker holds during a job: vertex values, the frontier, the inbox and pending edits.

Both modes read and write this state. Start with `worker_state.py`.
"""
