"""Saves a job at a barrier, and resumes it from there. Each worker writes and reads its own `part`."""
