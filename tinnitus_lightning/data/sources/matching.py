"""Finding the file that a row means, where its path is loosely written or left out."""

import re
import unicodedata
from collections import Counter
from functools import cached_property
from pathlib import Path, PureWindowsPath

import pandas as pd

from tinnitus_lightning.errors import Problems, listed
from tinnitus_lightning.io.eeg.delimited import TEXT_SUFFIXES
from tinnitus_lightning.io.eeg.discovery import SUFFIXES, files_below, is_recording
from tinnitus_lightning.io.tabular.tables import is_missing

_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
_OPPOSITES = [
    (("pre", "before", "baseline"), ("post", "after", "followup", "follow_up")),
    (("control", "controls", "healthy"), ("tinnitus", "patient", "patients")),
    (("left",), ("right",)),
]


class Matcher:
    """Only a unique match counts. `how` tells, for each file found, what it was found by."""

    def __init__(self, folder: Path, where: str, problems: Problems) -> None:
        self.folder, self.where, self.problems = folder, where, problems
        self.how: dict[str, str] = {}

    @cached_property
    def files(self) -> list[str]:
        return [path.relative_to(self.folder).as_posix() for path in files_below(self.folder) if is_recording(path)]

    def mend_paths(self, written: pd.Series) -> pd.Series:
        """With forward slashes. A path that matches nothing stays as it is."""
        paths = written.str.replace("\\", "/")
        names = Counter(_parts(path)[-1] for path in paths)
        for number, path in paths[~is_missing(paths)].items():
            if self._is_exact(path):
                continue
            found = self._by_path(path, is_unique=names[_parts(path)[-1]] == 1)
            paths[number] = self._only(found, number, f"the path {written[number]}") or path
        return paths

    def by_subject(self, table: pd.DataFrame) -> pd.Series:
        """Empty where no file is named after the subject."""
        files = [file for file in self.files if not file.lower().endswith(TEXT_SUFFIXES)] or self.files
        paths = pd.Series("", index=table.index, dtype=object)
        named = {subject: _named_after(subject, files) for subject in set(table["subject"]) - {""}}
        everyones = {file for own in named.values() for file in own}
        for number, row in table[table["subject"] != ""].iterrows():
            found = named[row["subject"]]
            for column in ("label", "visit", "ear"):
                if word := row.get(column):
                    fitting = [file for file in found if _names(file, word)]
                    # What every file is named, as a study's folder may be, tells nothing of one.
                    others = [own for own in _opposites(word) if not all(_names(file, own) for file in everyones)]
                    others = [own for own in others if not _names(row["subject"], own)]
                    found = [file for file in found if not any(_asserts(file, own) for own in others)]
                    has_other_rows = table[column][table["subject"] == row["subject"]].nunique() > 1
                    found = fitting if fitting or has_other_rows else found
            paths[number] = self._only(found, number, f"the subject {row['subject']}")
        return paths

    def _is_exact(self, path: str) -> bool:
        try:
            file = self.folder / path
            return file.exists() and (is_recording(file) or (file.is_file() and file.suffix.lower() not in _HEADERS))
        except OSError:
            return False

    def _by_path(self, path: str, is_unique: bool) -> list[str]:
        *folders, name = _parts(path)
        suffix = Path(name).suffix
        names = {name, name.removesuffix(suffix) + _HEADERS.get(suffix, suffix)}
        if not name.endswith(SUFFIXES):
            names |= {name + ending for ending in SUFFIXES}
        same_name = {file: _parts(file)[:-1] for file in self.files if _parts(file)[-1] in names}
        # One path must end with the other: pre/a.edf is not post/a.edf.
        shared = {file: min(len(own), len(folders)) for file, own in same_name.items()}
        fitting = [file for file, n in shared.items() if not n or same_name[file][-n:] == folders[-n:]]
        if fitting:
            return [file for file in fitting if shared[file] == max(shared[other] for other in fitting)]
        is_foreign = bool(PureWindowsPath(path.strip("\"'")).anchor)
        if is_foreign and is_unique and not any(folders[-1] in _parts(file) for file in self.files if folders):
            return list(same_name)
        return [] if suffix in SUFFIXES else [file for file in self.files if _parts(file)[:-1] == [*folders, name]]

    def _only(self, found: list[str], number: object, what: str) -> str:
        if len(found) > 1:
            self.problems.append(f"{self.where}, row {number}: {what} fits {listed(found, 4)}. Give the exact path.")
        if len(found) != 1:
            return ""
        self.how[found[0]] = what
        return found[0]


def _names(file: str, word: str) -> bool:
    return f"_{_words(word)}_" in f"_{_words(file)}_"


def _asserts(file: str, word: str) -> bool:
    """`no_tinnitus` does not."""
    return _names(re.sub(rf"(?<![^_])(no|non|without)_{word}", "", _words(file)), word)


def _opposites(word: str) -> tuple[str, ...]:
    for pair in _OPPOSITES:
        for own, other in (pair, pair[::-1]):
            if _words(word) in own:
                return other
    return ()


def _named_after(subject: str, files: list[str]) -> list[str]:
    """The files of the strictest reading that finds any."""
    own = _words(subject)
    parts = {file: [_words(part) for part in Path(file.removesuffix(".gz")).with_suffix("").parts] for file in files}
    prefix = r"(sub_|subject_)?" + (r"([^\W\d]+_)?" if own.isdecimal() else "")
    readings = [(own, False), (rf"{own}(_.*)?", False), (rf"{prefix}{_without_zeros(own)}(_.*)?", True)]
    for pattern, loosely in readings if own else []:
        spelt = {file: map(_without_zeros, names) if loosely else names for file, names in parts.items()}
        if found := [file for file in files if any(re.fullmatch(pattern, part) for part in spelt[file])]:
            return found
    return []


def _parts(path: str) -> list[str]:
    text = unicodedata.normalize("NFC", path).casefold().strip("\"' ")
    return [part.strip() for part in text.split("/") if part not in ("", ".", "..")] or [""]


def _words(text: str) -> str:
    """`P-01 rest` gives `p_01_rest`."""
    return "_".join(re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFC", text).casefold()))


def _without_zeros(text: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", text)
