"""Where the bundled models and data sets are."""

from pathlib import Path

_IN_WHEEL = Path(__file__).parent / "bundled_files"
FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parent.parent / "models"


def bundled(suffix: str) -> dict[str, Path]:
    """Map each bundled name to its file, for ".mod" (models) or ".csv" (data)."""
    return {path.stem: path for path in sorted(FOLDER.glob(f"*{suffix}"))}
