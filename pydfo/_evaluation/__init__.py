"""Calling the objective: in Python or compiled, here or on workers."""
