"""Finding the file that a row means, where its path is loosely written or left out."""

import re
import unicodedata
from collections import Counter, defaultdict
from functools import cache, cached_property
from pathlib import Path, PureWindowsPath

import pandas as pd

from tinnitus_lightning.data.codebook import words
from tinnitus_lightning.errors import Problems, listed
from tinnitus_lightning.io.eeg.delimited import TEXT_SUFFIXES
from tinnitus_lightning.io.eeg.discovery import SUFFIXES, files_below, is_recording
from tinnitus_lightning.io.eeg.marker_names import eyes_in
from tinnitus_lightning.io.tabular.tables import is_missing

_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
_OPPOSITES = [
    (words.BEFORE, words.AFTER),
    (tuple(sorted(words.CONTROLS)), tuple(sorted(words.PATIENTS))),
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

    def by_subject(self, table: pd.DataFrame, wanted: pd.Index | None = None) -> pd.Series:
        """The file that is named after the subject of each `wanted` row, or an empty text if there is none."""
        files = [file for file in self.files if not file.lower().endswith(TEXT_SUFFIXES)] or self.files
        paths = pd.Series("", index=table.index, dtype=object)
        index = _FileIndex(files)
        named = {subject: _named_after(subject, index.near(subject)) for subject in set(table["subject"]) - {""}}
        everyones = {file for found in named.values() for file in found}
        # What every file is named, as a study's folder may be, tells nothing of one.
        is_telling = cache(lambda word: not all(_names(file, word) for file in everyones))
        keys = table.filter(["subject", "label", "visit", "ear"])
        counts = keys.groupby("subject").nunique()
        rows = keys if wanted is None else keys.loc[wanted]
        for number, row in rows[rows["subject"] != ""].iterrows():
            subject, found = row["subject"], named[row["subject"]]
            for column, word in row.drop("subject").items():
                if word:
                    fitting = [file for file in found if _names(file, word)]
                    opposites = [
                        other for other in _opposites(word) if is_telling(other) and not _names(subject, other)
                    ]
                    found = [file for file in found if not any(_asserts(file, other) for other in opposites)]
                    has_other_rows = counts[column][subject] > 1
                    found = fitting if fitting or has_other_rows else found
            if len(found) > 1:
                found = _by_condition(found, table[table["subject"] == subject], number)
            paths[number] = self._only(found, number, f"the subject {subject}")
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
        shared = {file: min(len(parents), len(folders)) for file, parents in same_name.items()}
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


class _FileIndex:
    """Files by the words and numbers in their paths, so that a subject is compared with a few of them only."""

    def __init__(self, files: list[str]) -> None:
        self.by_word: dict[str, list[str]] = defaultdict(list)
        for file in files:
            for word in set(_without_zeros(_words(file)).split("_")):
                self.by_word[word].append(file)

    def near(self, subject: str) -> list[str]:
        return min((self.by_word[word] for word in _without_zeros(_words(subject)).split("_")), key=len)


def _by_condition(files: list[str], rows: pd.DataFrame, number: object) -> list[str]:
    """Of a subject's files, those named after a word in which this row differs from the subject's other `rows`."""
    for _, cells in rows.items():
        word = cells[number]
        if cells.nunique() > 1 and any(map(str.isalpha, word)):
            state = eyes_in(word)
            fitting = [file for file in files if _names(file, word) or (state and state in _eyes_of(file))]
            files = fitting or files
    return files


def _eyes_of(file: str) -> set[str | None]:
    return {eyes_in(word) for word in _words(file).split("_")}


def _names(file: str, word: str) -> bool:
    return f"_{_words(word)}_" in f"_{_words(file)}_"


def _asserts(file: str, word: str) -> bool:
    """`no_tinnitus` does not."""
    return _names(re.sub(rf"(?<![^_])(no|non|without)_{word}", "", _words(file)), word)


def _opposites(word: str) -> tuple[str, ...]:
    for pair in _OPPOSITES:
        for alike, other in (pair, pair[::-1]):
            if _words(word) in alike:
                return other
    return ()


def _named_after(subject: str, files: list[str]) -> list[str]:
    """The files of the strictest reading that finds any."""
    name = _words(subject)
    parts = {file: [_words(part) for part in Path(file.removesuffix(".gz")).with_suffix("").parts] for file in files}
    prefix = r"(sub_|subject_)?" + (r"([^\W\d]+_)?" if name.isdecimal() else "")
    readings = [(name, False), (rf"{name}(_.*)?", False), (rf"{prefix}{_without_zeros(name)}(_.*)?", True)]
    for pattern, loosely in readings if name else []:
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
