"""Bayesian estimation of DSGE models, as a model layer on PyMC."""
