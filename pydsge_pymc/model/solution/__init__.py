"""Solved models: how they are made, and their forms."""
