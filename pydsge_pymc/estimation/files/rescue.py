"""Save a finished fit somewhere, when the place that was meant for it fails."""

import contextlib
import itertools
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.writing import cache_folder


def save_anywhere(save: Callable[[Path], None], target: Path) -> tuple[Path | None, str]:
    """Where it was saved, if anywhere; and, if that is not `target`, what to tell the user."""
    try:
        save(target)
    except DSGEError as error:
        failure = f"Cannot write {target}: {getattr(error.__cause__, 'strerror', None) or error}."
    else:
        return target, ""
    for folder in dict.fromkeys(_spare_folders(target)):
        with contextlib.suppress(DSGEError):
            save(spare := unused_path(folder, target.stem[:50]))
            return spare, f"{failure} The fit is saved as {spare} instead."
    return None, f"{failure} Nor can the current, home, cache or temporary folder take the fit."


def unused_path(folder: Path, stem: str) -> Path:
    """For a fit, with room for its figure beside it."""
    stems = (f"{stem}_{k}" if k > 1 else stem for k in itertools.count(1))
    return next(
        folder / f"{stem}.nc"
        for stem in stems
        if not any(os.path.lexists(folder / f"{stem}{end}") for end in (".nc", ".png"))
    )


def _spare_folders(target: Path) -> Iterator[Path]:
    """Those that last longest come first."""
    finders: list[Callable[[], Path]] = [target.parent.absolute, Path.cwd, Path.home]
    finders += [lambda: cache_folder() / "rescued", lambda: Path(tempfile.gettempdir())]
    for find in finders:
        with contextlib.suppress(OSError, RuntimeError):
            yield find()
