"""Dynare's blocks, a module for each, and the translation of their expressions."""
