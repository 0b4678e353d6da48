"""Where a run keeps its checkpoint, under a name that only the same run can have."""

import contextlib
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pydsge_pymc import samplers
from pydsge_pymc.aliases import FilePath
from pydsge_pymc.posterior.interface import Posterior
from pydsge_pymc.samplers.running.checkpoint import Checkpoint
from pydsge_pymc.samplers.running.runner import Runner
from pydsge_pymc.writing import as_path, cache_folder, remove_old, require_writable

_DAYS_KEPT = 30
_KEY_LENGTH = 20


def checked_place(checkpoint: bool | FilePath) -> bool | Path:
    if isinstance(checkpoint, bool):
        return checkpoint
    require_writable((folder := as_path(checkpoint)) / "checkpoint.npz")
    return folder.absolute()


@contextlib.contextmanager
def checkpointed(
    runner: Runner, place: bool | Path, density: Posterior, run: Any, seed: int, any_seed: bool
) -> Iterator[int]:
    """Give `runner` a checkpoint, for the caller to drop once its result is made. `run` is all
    else that fixes the draws, as JSON. Yields the seed: with `any_seed`, that of a run to resume in
    the user's own folder. Elsewhere two runs without a seed must not turn into one."""
    if place is False:
        yield seed
        return
    folder, key = _cache() if place is True else place, _fingerprint(density, run)
    if any_seed and place is not True:
        earlier = (path.stem.removeprefix(f"{key}-") for path in folder.glob(f"{key}-*.npz"))
        seed = min((int(text) for text in earlier if text.isdecimal()), default=seed)
    runner.checkpoint = checkpoint = Checkpoint(folder / f"{key}-{seed}.npz")
    again = f"with seed={seed}" if any_seed and place is True else "as it is"
    runner.how_to_resume = f"Keeping a checkpoint. To resume, repeat this estimation {again}."
    if checkpoint.is_resumed:
        runner.say("Resuming from a checkpoint.")
    try:
        yield seed
    except KeyboardInterrupt:
        if checkpoint.is_on_disk or place is not True:
            checkpoint.write()
        raise


def _cache() -> Path:
    folder = cache_folder() / "checkpoints"
    remove_old(folder, f"{'[0-9a-f]' * _KEY_LENGTH}-*.npz", _DAYS_KEPT)
    return folder


def _fingerprint(density: Posterior, run: Any) -> str:
    """Python code in a model has no text here, so the density is also known by some values."""
    rng = np.random.default_rng(0)
    points = [*density.valid_starts(2, rng), *density.unconstrained(density.draw_prior(10, rng))]
    values = [f"{density.log_density(point):.12g}" for point in points]
    digest = hashlib.sha256(json.dumps([run, density.labels, values], default=str).encode())
    for piece in density.definition():
        digest.update(piece.encode() if isinstance(piece, str) else piece)
    # Another release may take other steps.
    for path in sorted(Path(samplers.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:_KEY_LENGTH]
