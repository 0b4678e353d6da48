"""Runs jobs in slices, counts their evaluations, shows the time left and keeps the log."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from concurrent import futures
from typing import Any

import loky
import numpy as np
from rich import progress
from rich.console import Console
from threadpoolctl import threadpool_limits

from pydsge_pymc.errors import DSGEError, whole_number
from pydsge_pymc.samplers.density import Density
from pydsge_pymc.samplers.running.checkpoint import Checkpoint
from pydsge_pymc.samplers.running.jobs import Counted, Job, Parcel, advance, advance_elsewhere
from pydsge_pymc.writing import Log

# Seconds in a slice. Nothing stops a worker, so Ctrl-C waits for the slices under way.
_HERE, _ELSEWHERE, _PATIENCE = 0.25, 1.0, 10.0


def as_executor(executor: Any) -> Any:
    """A `concurrent.futures` executor, from one or from a Dask client."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise DSGEError("executor must be a concurrent.futures executor or a Dask client.")
    return executor


class _Console(Console):
    @property  # type: ignore[misc]
    def file(self) -> Any:
        return Log(super().file)


def progress_bar(shown: bool) -> progress.Progress:
    return progress.Progress(
        "{task.description}",
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        "spent,",
        progress.TimeRemainingColumn(),
        "left",
        console=_Console(stderr=True),
        disable=not shown,
        transient=True,
    )


class Runner:
    def __init__(
        self,
        cores: int | None = None,
        executor: Any = None,
        shown: bool = False,
        budget: float = np.inf,
    ) -> None:
        self._cores = loky.cpu_count() if cores is None else whole_number("cores", cores)
        self._executor = None if executor is None else as_executor(executor)
        self._bar, self._is_shown = progress_bar(shown), shown
        self._line: progress.TaskID | None = None
        self._completed = 0.0
        self._parcel: Parcel | None = None
        self.budget, self.evaluations = budget, 0
        self.log: list[str] = []
        self.checkpoint: Checkpoint | None = None
        # Shown when the checkpoint is first written.
        self.how_to_resume = ""

    @contextlib.contextmanager
    def working(self) -> Iterator["Runner"]:
        with threadpool_limits(1), self._bar:
            yield self

    @property
    def left(self) -> float:
        """Evaluations, of the budget."""
        return max(self.budget - self.evaluations, 0)

    def counted(self, density: Density) -> Density:
        """For evaluations outside jobs."""
        return Counted(density, self)

    def say(self, line: str) -> None:
        self.log.append(line)
        self.show(line)

    def show(self, line: str) -> None:
        if self._is_shown:
            self._bar.console.print(line, markup=False, highlight=False, emoji=False)

    def begin(self, title: str, length: float | None) -> None:
        """Start a bar for the jobs to come, whose lengths sum to `length` if that is known."""
        if self._line is not None:
            self._bar.remove_task(self._line)
        self._line, self._completed = self._bar.add_task(title, total=length), 0.0

    def run(self, jobs: Sequence[Job], density: Density) -> None:
        """Finish the jobs. After Ctrl-C they hold what they had done."""
        if self.checkpoint and not self.checkpoint.enrol(jobs, density):
            self.say("The rest of the checkpoint does not fit this posterior, and is dropped.")
        # ArviZ leaves JAX half loaded, and SciPy looks into it: two threads must not both finish.
        getattr(sys.modules.get("jax"), "Array", None)
        # Threads will do here, as the kernels release the interpreter lock.
        threads = futures.ThreadPoolExecutor(self._cores)
        pending: dict[futures.Future[Job], Job] = {}

        def submit(job: Job) -> None:
            if job.is_done:
                return
            if self._executor is None:
                pending[threads.submit(advance, job.detached(), density, _HERE)] = job
                return
            if self._parcel is None or self._parcel.density is not density:
                self._parcel = Parcel(density)
            arguments = job.detached(), self._parcel, _ELSEWHERE
            pending[self._executor.submit(advance_elsewhere, *arguments)] = job

        try:
            for job in jobs:
                submit(job)
            while pending:
                for done in futures.wait(pending, 0.2, futures.FIRST_COMPLETED).done:
                    (job := pending.pop(done)).catch_up(done.result())
                    submit(job)
                self._report(jobs)
        except KeyboardInterrupt:
            _collect(pending)
            raise
        finally:
            for future in pending:
                future.cancel()
            threads.shutdown(wait=False)
            self.evaluations += sum(job.evaluations for job in jobs)
            self._completed += sum(job.length for job in jobs)

    def drop_checkpoint(self) -> None:
        if self.checkpoint:
            self.checkpoint.remove()

    def _report(self, jobs: Sequence[Job]) -> None:
        if self._line is not None:
            shares = (max(j.completed, j.length * j.evaluations / j.allowance) for j in jobs)
            self._bar.update(self._line, completed=self._completed + sum(shares))
        if self.checkpoint and self.checkpoint.is_due:
            was_on_disk = self.checkpoint.is_on_disk
            self.checkpoint.write()
            if self.checkpoint.is_on_disk and not was_on_disk:
                self.show(self.how_to_resume)


def _collect(pending: dict[futures.Future[Job], Job]) -> None:
    """Drop the slices that wait, and keep those under way. A second Ctrl-C drops them too."""
    under_way = [future for future in pending if not future.cancel()]
    with contextlib.suppress(KeyboardInterrupt):
        for done in futures.wait(under_way, _PATIENCE).done:
            # A terminal's Ctrl-C reaches worker processes as well.
            if not done.cancelled() and done.exception() is None:
                pending[done].catch_up(done.result())
