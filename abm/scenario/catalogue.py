"""The scenarios and lessons that ship with abm."""

from pathlib import Path


def catalogue() -> dict[str, Path]:
    """Each scenario's file, by name."""
    return {path.stem: path for path in sorted(_shipped("scenarios").glob("*.toml"), key=lambda path: path.stem)}


def lessons() -> list[Path]:
    """By number, so that 10 follows 9."""
    return sorted(_shipped("lessons").glob("*.ipynb"), key=lambda path: (path.name.find("-"), path.name))


def _shipped(folder: str) -> Path:
    package = Path(__file__).resolve().parent.parent
    # A wheel holds the folder inside the package, and a checkout beside it.
    return next(path for path in (package / folder, package.parent / folder) if path.is_dir())
