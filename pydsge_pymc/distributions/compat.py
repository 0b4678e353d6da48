"""Every difference between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

import inspect
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, TypeVar

import xarray as xr

# An InferenceData in ArviZ 0, a DataTree in ArviZ 1.
Idata = Any
Class = TypeVar("Class", bound=type)


def _major(package: str) -> int:
    return int(version(package).partition(".")[0])


def make_idata(groups: Mapping[str, xr.Dataset]) -> Idata:
    if _major("arviz") >= 1:
        return xr.DataTree.from_dict(dict(groups))
    import arviz

    return arviz.InferenceData(**groups)


def groups_of(idata: Idata) -> dict[str, xr.Dataset]:
    if isinstance(idata, xr.DataTree):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def is_idata(candidate: object) -> bool:
    return isinstance(candidate, xr.DataTree) or type(candidate).__name__ == "InferenceData"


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
            return local["self"]._tune + local["self"]._draws
    return 0
