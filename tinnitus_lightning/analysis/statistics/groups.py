"""The groups of a study of change, such as the arms of a trial."""

from dataclasses import dataclass
from itertools import combinations

import pandas as pd

from tinnitus_lightning.analysis import covariates
from tinnitus_lightning.data.codebook.column_types import as_text
from tinnitus_lightning.data.study import Cohort
from tinnitus_lightning.errors import UserError, listed

EVERYONE = "all"
_NO_LABEL = "no label"
_MOST_GROUPS = 8


@dataclass(frozen=True)
class Groups:
    """Who is tested together, and which groups are compared."""

    members: dict[str, list[str]]  # each group's subjects
    pairs: list[tuple[str, str]]  # empty without analysis.group_by
    separates_classes: bool  # whether the classes were kept apart, though analysis.group_by did not ask for it


def group_of_rows(cohort: Cohort, group_by: str) -> pd.Series:
    """The group of each of the cohort's rows, in the table's first spelling of it, or NaN."""
    rows = cohort.rows.reset_index(drop=True)
    codebook = covariates.codebook_of(cohort)
    if codebook.name_for(group_by, rows) == "label":
        if cohort.has_third_label and cohort.unknown_labels:
            raise UserError(
                'A label has two classes. For other groups, use "data.columns={arm:label}" analysis.group_by=arm.',
                *cohort.unknown_labels,
            )
        classes = rows["label"].map(dict(enumerate(cohort.classes))).astype(object)
        return classes.where(classes.notna(), rows["subject"].map(cohort.third_labels))
    if codebook.name_for(group_by, rows) == "subject":
        return rows["subject"]
    column = covariates.columns_named([group_by], covariates.of_cohort(cohort), "analysis.group_by", codebook)[0]
    # Each row counts as a subject here, since a subject's rows may differ.
    values = covariates.by_subject(rows[[column]].assign(subject=rows.index))[column]
    is_given = values.notna() & (values != "")
    spellings = as_text(rows[column])[is_given].groupby(values[is_given]).transform("first")
    return spellings.reindex(rows.index).astype(object)


def groups_of(cohort: Cohort, subjects: list[str], group_by: str | None) -> Groups:
    """Sort subjects into groups, none of which holds both patients and controls.

    Args:
        cohort: The table.
        subjects: Those who have both visits. Any who have no value in the column `group_by` are in no group.
        group_by: The column whose groups are compared, or None.
    """
    people = pd.DataFrame({"arm": EVERYONE, "kind": _classes(cohort, subjects)}, index=subjects)
    if group_by:
        people["arm"] = _one_for_each(cohort, group_of_rows(cohort, group_by), subjects, group_by)
        people = people.dropna(subset="arm")
        if not 2 <= people["arm"].nunique() <= _MOST_GROUPS:
            raise UserError(
                f"analysis.group_by needs 2 to {_MOST_GROUPS} groups. Among the subjects with both visits, {group_by} "
                f"has {listed(people['arm'].unique()) or 'no values'}. Name a column of categories, such as the arm."
            )
    is_mixed = bool((people.groupby("arm")["kind"].nunique() > 1).any())
    if is_mixed:
        people["group"] = people["arm"] + " (" + people["kind"] + ")" if group_by else people["kind"]
    else:
        people = people.assign(group=people["arm"], kind="")
    # The positive class comes first, as in the other tests.
    names = sorted(set(people["group"]), key=lambda name: (name != cohort.classes[1], name.casefold()))
    kinds = people.groupby("group")["kind"].first()
    pairs = [(first, second) for first, second in combinations(names, 2) if kinds[first] == kinds[second]]
    members = {name: list(people.index[people["group"] == name]) for name in names}
    return Groups(members, pairs if group_by else [], is_mixed)


def _classes(cohort: Cohort, subjects: list[str]) -> pd.Series:
    """Each subject's class, such as patient or control.

    In a study of outcome, responders and non-responders are all patients. There the classes of a label column of
    diagnoses are in the column diagnosis.
    """
    rows = cohort.rows.reset_index(drop=True)
    if not cohort.is_outcome:
        names = group_of_rows(cohort, "label")
    elif "diagnosis" in rows and rows["diagnosis"].nunique() == 2:
        names = as_text(rows["diagnosis"])
    else:
        return pd.Series(_NO_LABEL, subjects)
    return _one_for_each(cohort, names, subjects, "their class").fillna(_NO_LABEL)


def _one_for_each(cohort: Cohort, names: pd.Series, subjects: list[str], column: str) -> pd.Series:
    """Each subject's group, which may be written in only one of their rows."""
    by_subject = names.groupby(cohort.rows["subject"].to_numpy())
    counts = by_subject.nunique()[subjects]
    if (counts > 1).any():
        raise UserError(
            f"The rows of {listed(counts.index[counts > 1], 6)} differ in {column}, and analysis.contrast=visit needs "
            "each subject in one group. Correct the table, or choose rows with data.where."
        )
    return by_subject.first()[subjects].astype(object)
