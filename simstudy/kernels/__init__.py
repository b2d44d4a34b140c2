"""Loops compiled by numba and cached on disk. Each is tested against a dense formula.

They use explicit indices: slices and array expressions take numba several times as long to compile.
"""
