"""The state of every job of a run, in one file of plain arrays with a checksum.

What happens between jobs follows from the seed and their results, and is quick. So a run resumes by
starting over, with each job put back as it was left.
"""

import contextlib
import io
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pydsge_pymc.errors import warn
from pydsge_pymc.samplers.density import Density
from pydsge_pymc.samplers.running.jobs import Job
from pydsge_pymc.writing import reason, seal, unsealed, write_whole

SECONDS_BETWEEN = 30.0
_MOST_CHECKED = 2000


class Checkpoint:
    def __init__(self, path: Path) -> None:
        self.path, self._due = path, time.monotonic() + SECONDS_BETWEEN
        self._jobs: list[Job] = []
        self._saved, self._has_failed = _states_in(path), False
        self.is_resumed = self.is_on_disk = bool(self._saved)

    def enrol(self, jobs: Sequence[Job], density: Density) -> bool:
        """Keep these jobs' states from now on, and give them any that an earlier run left.

        False if those do not fit, and all that the earlier run left from here on is dropped.
        """
        saved = [self._saved.pop(str(len(self._jobs) + k), None) for k in range(len(jobs))]
        self._jobs += jobs
        if not any(saved):
            return True
        if not all(state and _fits(job, state, density) for job, state in zip(jobs, saved)):
            self._saved = {}
            return False
        for job, state in zip(jobs, saved):
            job.restore(state or {})
        return True

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def write(self) -> None:
        """Whole or not at all. A failure costs the checkpoint, never the run."""
        start, buffer = time.monotonic(), io.BytesIO()
        states = {str(k): job.state() for k, job in enumerate(self._jobs)} | self._saved
        arrays = {f"{k}.{name}": x for k, state in states.items() for name, x in state.items()}
        try:
            np.savez(buffer, **arrays)  # type: ignore[arg-type]
            write_whole(self.path, content := buffer.getbuffer(), seal(content))
            self.is_on_disk = True
        except (OSError, MemoryError) as error:
            if not self._has_failed:
                warn(
                    f"Cannot write the checkpoint {self.path}: {reason(error)}. The run goes on, "
                    "and keeps trying."
                )
            self._has_failed = True
        now = time.monotonic()
        self._due = now + max(SECONDS_BETWEEN, 20 * (now - start))

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()


def _states_in(path: Path) -> dict[str, dict[str, np.ndarray]]:
    states: dict[str, dict[str, np.ndarray]] = {}
    try:
        if (content := unsealed(path.read_bytes())) is None:
            raise ValueError("it is damaged")
    except (FileNotFoundError, NotADirectoryError):
        return states
    except (OSError, ValueError) as error:
        warn(f"The checkpoint {path} cannot be read ({reason(error)}), so this run starts afresh.")
        return states
    with np.load(io.BytesIO(content), allow_pickle=False) as file:
        for key in file.files:
            job, name = key.split(".")
            states.setdefault(job, {})[name] = file[key]
    return states


def _fits(job: Job, state: dict[str, np.ndarray], density: Density) -> bool:
    """Python code in the model may have changed, or another processor's rounding led elsewhere."""
    if state.keys() != (fresh := job.state()).keys() or state["length"] != fresh["length"]:
        return False
    (twin := job.detached()).restore(state)
    rows, size = twin.evaluated(), len(density.labels)
    with np.errstate(all="ignore"):
        return all(
            np.isclose(density.log_density(row[:size].copy()), row[size], rtol=1e-9, atol=1e-6)
            for row in rows[:: len(rows) // _MOST_CHECKED + 1]
        )
