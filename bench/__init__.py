"""Benchmarks: one command for each table in the docs, run as ``python -m bench.<name>``."""
