"""Bayesian estimation: the PyMC distributions, the samplers and what is made of their draws."""
