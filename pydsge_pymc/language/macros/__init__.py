"""Dynare's macro language."""
