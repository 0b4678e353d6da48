"""The files of `estimate`. Only a fit that the user names, and its figure, are ever overwritten."""

import contextlib
import io
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.estimation.files.rescue import save_anywhere, unused_path
from pydsge_pymc.writing import as_path, reason, require_writable, write_whole


def check(output: Path | None, name: str) -> None:
    """Before sampling."""
    require_writable(target := _fit_path(output, name))
    require_writable(target.with_suffix(".png"))


def batch_folder(output: Path | None, model: Any) -> Path:
    """For the fits of a file's several samples. A batch that is started again loads them."""
    if (place := as_path(output or "")).suffix == ".nc":
        samples = model.compiled.declaration.samples
        name, first = next(iter(samples[0].items()))
        raise DSGEError(
            f"{model.name} asks for {len(samples)} estimations, which {place.name} cannot hold. "
            f"Give --output a folder, or choose one sample, as with --option {name}={first}."
        )
    return place / f"{model.name}_samples"


def save_fit(fit: Any, output: Path | None) -> tuple[Path | None, str]:
    """As `save_anywhere`. The name is chosen now, as another run may have taken it meanwhile."""
    with _deaf_to_ctrl_c():
        return save_anywhere(fit.save, _fit_path(output, fit.model.name))


def save_figure(figure: Any, fit_path: Path) -> Path:
    path, image = fit_path.with_suffix(".png"), io.BytesIO()
    figure.savefig(image, format="png")
    try:
        write_whole(path, image.getvalue())
    except OSError as error:
        raise DSGEError(f"Cannot write {path}: {reason(error)}. A report has it too.") from None
    return path


def _fit_path(output: Path | None, name: str) -> Path:
    place = as_path(output or "")
    return place if place.suffix == ".nc" else unused_path(place, name)


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Ctrl-C ends the sampling and keeps its draws. Pressed twice, it must not discard them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
