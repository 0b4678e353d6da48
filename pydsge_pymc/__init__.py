"""Bayesian estimation of DSGE models, as a model layer on PyMC.

Names load on first use, so that reading and solving a model import neither PyMC nor Matplotlib.
The stub beside this file lists them.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
