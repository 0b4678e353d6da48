"""All that touches PyMC's graphs."""

from importlib import import_module

from pydsge_pymc.dependencies import PYMC, relying_on

# These load all the rest, so a name that PyMC or PyTensor has moved fails here, and says so.
with relying_on(*PYMC):
    for _module in ("dsge", "implied", "linear_state_space", "priors", "step_method", "volatility"):
        import_module(f"{__name__}.{_module}")
