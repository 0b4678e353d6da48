"""Every difference between PyMC 5 and 6. Those of ArviZ are in `idata.py`."""

import inspect
from importlib.metadata import version
from typing import Any, TypeVar

import pytensor.tensor as pt

from pydsge_pymc.dependencies import PYMC, relying_on

Class = TypeVar("Class", bound=type)


def _major(package: str) -> int:
    return int(version(package).partition(".")[0])


def observed_variables(model: Any) -> list[Any]:
    """PyMC 5's sample_posterior_predictive lists each of them again, which breaks `logp()`."""
    return list(dict.fromkeys(model.observed_RVs))


def with_old_gradient_name(op: Class) -> Class:
    """PyTensor 2 calls `pullback` `L_op`, and PyTensor 3 warns of an Op that has both."""
    if _major("pytensor") < 3:
        op.L_op = op.pullback  # type: ignore[attr-defined]
    return op


def with_old_chain_setup(step: Class) -> Class:
    """Where PyMC 6 calls `setup_chain(rng, tune, draws)`, PyMC 5 calls `set_rng(rng)`."""
    if _major("pymc") < 6:
        step.set_rng = lambda self, rng: self.setup_chain(rng, 0, _chain_length())  # type: ignore[attr-defined]
    return step


def _chain_length() -> int:
    """Tuning plus draws, which PyMC 5 has only in the calling frames."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        local = frame.f_locals
        if frame.f_code.co_name == "_iter_sample":
            return local["draws"]
        if type(local.get("self")).__name__ == "_Process":
            return getattr(local["self"], "_tune", 0) + getattr(local["self"], "_draws", 0)
    return 0


@relying_on(*PYMC)
def random_variable(op: Any, *inputs: Any, size: Any = None) -> Any:
    """PyTensor 3 wants the generator to be explicit, in a way that PyTensor 2 lacks."""
    if _major("pytensor") < 3:
        return op(*inputs, size=size)
    return op(*inputs, size=size, rng=pt.random.shared_rng(seed=None), return_next_rng=True)[1]
