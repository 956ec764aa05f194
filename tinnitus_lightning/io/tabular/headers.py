"""Where a table begins and ends among the rows of a file, and what its columns are called."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection

Row = tuple[int, list[str]]
"""The number that a spreadsheet shows, and the cells."""

_SYNONYMS = {
    "subject": r"(subj(ect)?|participant|patient|person|proband|case|study|record)?"
    r"_?(id|no|nr|number|code)?\.?|name|编号|受试者",
    "path": r"(eeg_?)?(file|recording|datei)?_?(name|path)?s?|文件名?",
    "label": r"(group|class|diagnos[ie]s?|dx|condition|status|category|cohort|gruppe|tinnitus)"
    r"(_?(name|label))?|分组|组别|诊断",
    "ear": r"side|laterality",
}
_NEEDS_GROUP = re.compile(r"pre|post|before|after|baseline|follow_?up|left|right|l|r|[\d.,]+_?k?(hz)?")
_SUMMARY = re.compile(
    r"\W*(totals?|sum(me)?|mean|average|avg|median|sd|std\w*|min|max|count|n|notes?|comments?|remarks?|legend|source"
    r"|gesamt|mittelwert)\b|[*#†]|合计|总计|平均|均值|备注|注",
    re.IGNORECASE,
)


def plain(text: str) -> str:
    """The form in which headers and labels are compared: `Time (ms)` is `time_ms`."""
    text = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\s_\-()\[\]]+", "_", text).strip("_")


def with_minus_spelt(text: str) -> str:
    """`Left -10 dB` as `Left minus 10 dB`, since `plain` drops the sign. The dash in `Left-10 dB` is no sign."""
    return re.sub(r"(?:(?<![^\W_])[-\u2013\uff0d]|\u2212)(?=\d)", " minus ", text)


def is_usual_name(ours: str, heading: str) -> bool:
    """Whether tables often have this heading for our column `subject`, `path`, `label` or `ear`."""
    return bool(heading and re.fullmatch(_SYNONYMS.get(ours, ""), plain(heading)))


def probably_meant(ours: str, columns: Collection[str]) -> str | None:
    """The column that a table has in place of one of ours."""
    named = [name for name in columns if is_usual_name(ours, name)]
    return next(iter(named or difflib.get_close_matches(ours, columns, cutoff=0.75)), None)


def whole_header(
    rows: list[Row], at: int, keys: Collection[str], names: Callable[[list[str]], list[str]]
) -> tuple[list[str], int]:
    """The header of `rows[at]`, joined with a second row above or below it, and the index of its last row."""
    number, cells = rows[at]
    if "subject" not in keys:
        return cells, at
    by_number = dict(rows)
    key_places = [i for i, name in enumerate(names(cells)) if name in keys]
    if key_places and number + 1 in by_number:
        below = _padded(by_number[number + 1], len(cells))
        if all(below[i] in ("", cells[i]) for i in key_places):
            return _joined(cells, below, keys, names, upper_leads=True), at + 1
    if any(by_number.get(number - 1, [])[1:]):
        above = _padded(by_number[number - 1], len(cells))[: len(cells)]
        is_title = above[0] and len(set(above) - {""}) == 1
        if not is_title:
            return _joined(above, cells, keys, names, upper_leads=False), at
    return cells, at


def split_footer(header: list[str], body: list[Row]) -> tuple[list[Row], list[Row]]:
    """A table of subjects, and the notes and totals below it. A row that could be a subject's stays."""
    if "subject" not in header:
        return body, []
    numbers = [number for number, _ in body]
    rows = [_padded(cells, len(header)) for _, cells in body]
    subjects = [cells[header.index("subject")] for cells in rows]
    files = [cells[header.index("path")] if "path" in header else None for cells in rows]
    shapes = Counter(map(_shape, subjects))

    def is_surely_a_subject(subject: str, file: str | None) -> bool:
        names_a_file = file and file != subject and re.search(r"\.[a-z]\w{1,3}$|[/\\]\w", file, re.IGNORECASE)
        [(usual_shape, _)] = shapes.most_common(1)
        has_usual_id = subject and _shape(subject) == usual_shape and not _SUMMARY.fullmatch(subject)
        return bool((names_a_file and " " not in subject) or has_usual_id)

    first = len(rows)
    while first > 1 and not is_surely_a_subject(subjects[first - 1], files[first - 1]):
        first -= 1
    for i in range(first, len(rows)):
        filled = list(dict.fromkeys(filter(None, rows[i])))
        is_prose = len(filled) == 1 and len(filled[0].split()) > 2
        # A second group may stand below an empty row too, but its rows name their recordings.
        is_apart = numbers[i] > numbers[i - 1] + 1 and (len(filled) == 1 or files[i] == "")
        is_summary = _SUMMARY.match(filled[0]) and _is_summary(subjects[i], filled[0])
        is_bare_numbers = not subjects[i] and all(re.fullmatch(r"[\d\W]+", cell) for cell in filled)
        if is_prose or is_apart or is_summary or is_bare_numbers:
            return body[:i], body[i:]
    return body, []


def _is_summary(subject: str, first: str) -> bool:
    """`Max Meier` and `N 12` are people."""
    return not subject or bool(_SUMMARY.fullmatch(first) or re.search(r"^\W|[:=(：]|^(total|mean|note)", first, re.I))  # noqa: RUF001


def _joined(
    upper: list[str],
    lower: list[str],
    keys: Collection[str],
    names: Callable[[list[str]], list[str]],
    upper_leads: bool,
) -> list[str]:
    """A name over several columns is a group, such as THI over pre and post. Under a single name stands its unit."""
    upper = _padded(upper, len(lower))
    groups = list(upper)
    for i in range(1, len(groups)):  # a CSV file keeps only the first of merged cells
        if not groups[i] and lower[i] and lower[i - 1]:
            groups[i] = groups[i - 1]
    header = []
    for top, group, bottom, name in zip(upper, groups, lower, names(lower), strict=True):
        is_unclear = lower.count(bottom) > 1 or _NEEDS_GROUP.fullmatch(name)
        if not bottom or not group or name in keys:
            header.append(bottom or top)
        elif groups.count(group) == 1:
            header.append(top if upper_leads else bottom)
        else:
            header.append(f"{group} {bottom}" if is_unclear else bottom)
    return header


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _shape(name: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", name))
