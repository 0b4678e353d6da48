"""Modes, samplers and their checks, on a plain density. Nothing here knows of models or PyMC."""
