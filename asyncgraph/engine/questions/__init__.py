"""Answers seeded jobs without tasks or frames, on pooled scratch. Start with `asking.py`.

Kernels change nothing but their scratch. So a question that meets anything unusual is simply dropped, and the
workers answer it. The choice never changes a result.
"""
