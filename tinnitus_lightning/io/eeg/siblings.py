"""The other files of a recording, whose names Windows treats alike in any case."""

from pathlib import Path


def sibling(path: Path, name: str) -> Path | None:
    """The file of this name beside `path`."""
    if (exact := path.parent / name).is_file():
        return exact
    return next((other for other in sorted(path.parent.iterdir()) if other.name.lower() == name.lower()), None)


def siblings(path: Path, *suffixes: str) -> list[Path]:
    """Those that exist of the files with the same stem and these endings."""
    return [found for suffix in suffixes if (found := sibling(path, path.stem + suffix))]
