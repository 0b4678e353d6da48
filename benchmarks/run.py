"""Time the package beside Dynare, statsmodels and gEconpy, once they agree on the likelihood.

    python benchmarks/run.py [SECTION ...]

All sections take about 25 minutes. Run nothing else meanwhile.
"""

import os
import platform
import sys
import warnings
from importlib.metadata import version

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import likelihoods
import samplers
import steady_files

SECTIONS = {
    section.__name__: section
    for section in (
        likelihoods.smets_wouters,
        likelihoods.periods,
        likelihoods.large_models,
        likelihoods.derivatives,
        steady_files.steady_state_files,
        likelihoods.compilation,
        samplers.small_model,
        samplers.commands,
        samplers.pymc_models,
        samplers.random_walk,
        samplers.agreement,
    )
}

if __name__ == "__main__":
    if set(chosen := sys.argv[1:] or list(SECTIONS)) - set(SECTIONS):
        raise SystemExit(f"The sections are {', '.join(SECTIONS)}.")
    warnings.simplefilter("ignore")
    versions = (f"{name} {version(name)}" for name in ("pymc", "nutpie", "numba", "statsmodels"))
    print(f"Python {platform.python_version()}, {', '.join(versions)}, {os.cpu_count()} cores")
    print("Each line gives the median, then the range.")
    for name in chosen:
        print(f"\n{SECTIONS[name].__doc__}")
        SECTIONS[name]()
