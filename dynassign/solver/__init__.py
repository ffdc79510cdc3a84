"""Numba kernels on plain arrays. Everything here minimises costs; infinity forbids a pair."""
