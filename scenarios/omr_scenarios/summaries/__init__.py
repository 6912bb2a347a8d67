"""Typed results, which audit, compare, frontier and sweep build and their reports read.

`Result.summary` is such a model written as a dictionary, and `migrations.read` turns it back.
"""
