"""Sums of squares: one costly fit, or very many cheap ones."""
