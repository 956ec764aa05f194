"""Which of the files below a folder are recordings."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tinnitus_lightning.io.eeg.arrays import ARRAY_SUFFIXES
from tinnitus_lightning.io.eeg.brainvision import brainvision_companions
from tinnitus_lightning.io.eeg.channels import natural_key
from tinnitus_lightning.io.eeg.delimited import TEXT_SUFFIXES
from tinnitus_lightning.io.eeg.eeglab import eeglab_companions
from tinnitus_lightning.io.eeg.vendors import VENDOR_SUFFIXES, stands_alone

SUFFIXES = (*VENDOR_SUFFIXES, ".set", *ARRAY_SUFFIXES)
_DOCUMENTS = (
    ".pdf .doc .docx .odt .rtf .md .html .xml .json .yaml .yml .ini .db .log .png .jpg .jpeg .svg .py .m .r .ipynb "
    ".sh .xls .xlsx .ods .sav .vmrk .fdt"
).split()
_LEAST_BYTES = 50_000  # of a text file that could hold EEG


def files_below(folder: Path) -> list[Path]:
    """All files but hidden ones, in natural order. Links are followed, and an .mff folder counts as a file."""
    return sorted(_walk(folder), key=lambda path: natural_key(path.as_posix()))


def is_recording(path: Path) -> bool:
    name = path.name.lower()
    return name.endswith(SUFFIXES) and (not name.endswith(VENDOR_SUFFIXES) or stands_alone(path))


def find_recordings(folder: Path) -> list[Path]:
    """The recordings below a folder. Text files count only where there is nothing else."""
    found = [path for path in files_below(folder) if is_recording(path)]
    texts = [path for path in found if path.suffix.lower() in (".csv", ".tsv") or _is_long_text(path)]
    return [path for path in found if path.suffix.lower() not in TEXT_SUFFIXES] or texts


def passed_over(folder: Path, used: list[Path]) -> list[Path]:
    """The files that may hold EEG, and neither are among `used` nor belong to one of them."""
    named = {os.path.normpath(path) for path in used}
    stems = {os.path.normpath(path.with_suffix("")).lower() for path in used}
    suffixes = {path.suffix.lower() for path in used}

    def may_be_eeg(path: Path) -> bool:
        suffix = path.suffix.lower()
        if suffix in TEXT_SUFFIXES:
            return (suffix in suffixes and suffix != ".txt") or _is_long_text(path)
        if is_recording(path):
            return True
        if not suffix or suffix in (*_DOCUMENTS, ".fif"):
            return False
        # A companion may have two suffixes, as in a.cdt.dpa.
        bare = path.with_suffix("")
        return not any(os.path.normpath(stem).lower() in stems for stem in (bare, bare.with_suffix("")))

    others = [path for path in files_below(folder) if os.path.normpath(path) not in named and may_be_eeg(path)]
    in_headers = _named_in_headers(used) if any(path.suffix.lower() in (".eeg", ".dat") for path in others) else set()
    return [path for path in others if os.path.normpath(path) not in in_headers]


def _named_in_headers(recordings: list[Path]) -> set[str]:
    """The files to which these recordings' headers point, whatever their names."""
    readers = {".vhdr": brainvision_companions, ".set": eeglab_companions}
    files = []
    for path in recordings:
        if path.suffix.lower() in readers:
            with suppress(Exception):  # a damaged header is reported when the recording is read
                files += readers[path.suffix.lower()](path)
    return set(map(os.path.normpath, files))


def _is_long_text(path: Path) -> bool:
    return path.suffix.lower() in TEXT_SUFFIXES and path.is_file() and path.stat().st_size > _LEAST_BYTES


def _walk(folder: Path) -> Iterator[Path]:
    seen = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        if real in seen:  # a link back up
            folders.clear()
            continue
        seen.add(real)
        bundles = [name for name in folders if name.lower().endswith(".mff")]
        folders[:] = sorted(name for name in folders if name not in bundles and not name.startswith((".", "__MACOSX")))
        yield from (Path(parent, name) for name in [*files, *bundles] if not name.startswith((".", "~$")))
