"""The labels that people write, as 1 and 0."""

import difflib
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tinnitus_lightning.data.identity import spelt_alike
from tinnitus_lightning.errors import Problems, UserError, listed
from tinnitus_lightning.io.tabular.headers import probably_meant
from tinnitus_lightning.io.tabular.tables import is_missing, plain

POSITIVES = {"tinnitus", "patient", "patients", "responder", "responders", "yes", "true", "positive", "1"}
NEGATIVES = {
    *("control", "controls", "healthy", "healthy_control", "healthy_controls"),
    *("non_responder", "non_responders", "nonresponder", "no", "false", "negative", "0"),
}
_CODES = {"0", "1", "yes", "no", "true", "false"}  # what these stand for is each table's own affair
_NEUTRAL = _CODES | {"positive", "negative"}


def parse_labels(
    column: pd.Series, positive: Sequence[str], negative: Sequence[str], where: str, problems: Problems
) -> tuple[pd.Series, tuple[str, str]]:
    """1, 0 or NaN for each row, and the names of the negative and the positive class."""
    written = column[~is_missing(column)]
    labels = written.map(_comparable)
    present = set(labels)
    named_positive, named_negative = ({_comparable(name) for name in names} for names in (positive, negative))
    positives = named_positive if named_positive & present else POSITIVES - named_negative
    negatives = named_negative if named_negative & present else NEGATIVES - positives
    # Once the user has named one class, a single other label can only be the other class.
    if named_positive & present and not negative and len(present - positives) == 1:
        negatives = present - positives

    for unknown in sorted(present - positives - negatives):
        rows = labels.index[labels == unknown]
        advice = "Correct it, or name the classes with data.positive and data.negative."
        if near := difflib.get_close_matches(unknown, present & (positives | negatives), cutoff=0.8):
            advice = f"Is it {near[0]!r} misspelt? {advice}"
        elif len(present) == 2 and present & negatives:
            advice = f'If it is the positive class, add "data.positive={written[rows[0]]}".'
        elif len(present) == 2 and present & positives and not unknown.isdecimal():
            advice = f'If it is the negative class, add "data.negative={written[rows[0]]}".'
        problems.append(
            f"{where}, row {listed(rows, 5)}: the label {written[rows[0]]!r} is unknown. {advice} "
            f"The labels are {listed(written.unique())}."
        )
    if len(present) == 2 and not (present & positives and present & negatives):
        # Training stops for the problem above. An audit needs only to know who is alike.
        positives = present & positives or {max(present - negatives, default="")}
        negatives = present - positives
    values = labels.map(lambda label: 1.0 if label in positives else 0.0 if label in negatives else np.nan)
    first = [next(iter(written[values == value]), None) for value in (0, 1)]
    return values.reindex(column.index).astype(float), (first[0] or "negative", first[1] or "positive")


def compare_classes(new: Mapping[int, str], trained: tuple[str, str], named: Sequence[str]) -> list[str]:
    """Caveats for the classes of new recordings that are not the run's. Refuses the run's own, read the other way.

    `new` names those of the classes 0 and 1 that are present, and `named` are data.positive and data.negative.
    """
    caveats = []
    for label, written in new.items():
        name, same, other = (_comparable(text) for text in (written, trained[label], trained[1 - label]))
        if _are_synonyms(name, same):
            continue
        if name in _CODES or name.isdecimal():
            # Another table may well use a code the other way, but a lone one shows nothing of that.
            is_reversed = name == other and len(new) == 1 and not is_among(written, named)
        else:
            is_reversed = other not in _NEUTRAL and _are_synonyms(name, other)
        if is_reversed:
            side, other_side = ("positive", "negative") if label else ("negative", "positive")
            raise UserError(
                f"The run gives the probability of {trained[1]} against {trained[0]}, and here {written} is read as "
                f'the {side} class, so the scores would be reversed. Set "data.{other_side}={written}".'
            )
        caveats.append(f"The label {written} is scored as the run's class {trained[label]}.")
    return caveats


def _are_synonyms(first: str, second: str) -> bool:
    pair = {first, second}
    are_alike = len({"responder" in name for name in pair - _NEUTRAL}) < 2  # a responder is not any patient
    return first == second or (are_alike and (pair <= POSITIVES or pair <= NEGATIVES))


def probable_label_column(table: pd.DataFrame, typed: str | None = None) -> str | None:
    """By the name that was typed, by its values, or by a usual name."""
    if typed and (near := probably_meant(plain(typed), list(table))):
        return near
    words = (POSITIVES | NEGATIVES) - _CODES
    telling = (str(name) for name, column in table.items() if words & set(column.astype(str).map(plain)))
    return next(telling, None) or probably_meant("label", list(table))


def check_subjects(rows: pd.DataFrame, where: str, problems: Problems, unit: str | None = None) -> pd.DataFrame:
    """Give each row its subject's label, and report subjects that are blank, spelt two ways or in two classes.

    `unit` is `data.label_unit`, where the source has that setting.
    """
    if (blank := rows["subject"] == "").any():
        problems.append(f"{where}, row {listed(rows.index[blank])}: the subject is empty.")
    rows = rows[~blank]
    for _, spellings in rows.groupby(rows["subject"].map(spelt_alike))["subject"]:
        if spellings.nunique() > 1:
            problems.append(
                f"{where}: the subjects {listed(spellings.unique())} differ only in case or as 1 from 1.0. "
                "Spell one person one way, and give two people clearly different names."
            )
    if unit == "trace":
        return rows
    advice = " If each ear or trace has a label of its own, add data.label_unit=trace." if unit else ""
    for subject, labels in rows.groupby("subject")["label"]:
        if labels.nunique() > 1:
            problems.append(f"{where}, rows {listed(labels.index)}: subject {subject} is in both classes.{advice}")
    return rows.assign(label=rows.groupby("subject")["label"].transform("first"))


def check_trainable(rows: pd.DataFrame, where: str, problems: Problems) -> None:
    if (unlabelled := rows["label"].isna()).any():
        problems.append(
            f"{where}: training needs a label for {listed(rows['subject'][unlabelled].unique())}. "
            "Fill in the label column, or leave them out with data.exclude."
        )
    elif rows["label"].nunique() < 2:
        problems.append(f"{where}: all subjects are in one class, and training needs two. Check the labels.")


def is_among(label: str, names: Sequence[str]) -> bool:
    return _comparable(label) in map(_comparable, names)


def _comparable(label: str) -> str:
    if re.search(r"\w\s*\(?-\)?$", label):  # "Tinnitus (-)" is not "Tinnitus"
        return f"{plain(label)}_-"
    # A spreadsheet may have turned 1 into 1.0.
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", label) if re.fullmatch(r"-?[\d.,]+", label) else plain(label)
