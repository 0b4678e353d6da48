"""Factorisations and matrix equations."""
