"""What to say when a release of Numba, PyMC or PyTensor has changed a part that we rest on."""

import contextlib
from collections.abc import Iterator
from importlib import metadata

from pydsge_pymc.errors import DSGEError

# For each, the first release that has not been tested.
UNTESTED = {"numba": "0.69", "pymc": "6.6", "pytensor": "3.5", "scipy": "1.19"}
PYMC = ("pymc", "pytensor")
# What a name that is gone, or takes other arguments, raises.
_CHANGED = (ImportError, AttributeError, TypeError)


def mismatch(packages: tuple[str, ...], cause: object) -> str:
    """Names the packages, their versions and the remedy."""
    installed = " and ".join(f"{name} {_version(name)}" for name in packages)
    wanted = " ".join(f'"{name}<{UNTESTED[name]}"' for name in packages)
    if isinstance(cause, Exception):
        # Numba's errors run to pages, with the cause near the top.
        cause = f"{type(cause).__name__}: {' '.join(str(cause).split())[:300]}"
    return (
        f"pydsge-pymc does not find what it expects in {installed} ({cause}). Upgrade "
        f"pydsge-pymc, or install what it was tested with: pip install {wanted}."
    )


@contextlib.contextmanager
def relying_on(
    *packages: str, errors: type[Exception] | tuple[type[Exception], ...] = _CHANGED
) -> Iterator[None]:
    """Around, or as a decorator of, code that uses more of `packages` than they promise to keep."""
    try:
        yield
    except DSGEError:
        raise
    except errors as error:
        raise DSGEError(mismatch(packages, error)) from error


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "(not installed)"
