"""Reasons to doubt a score. They are stored with it, and shown wherever it goes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

# Each kind's short name. Unlike a message, it names no subject, column or path, and may leave the machine.
MARKS = {
    "simulated": "simulated",
    "leaky": "leaky",
    "shuffled_labels": "shuffled labels",
    "debug": "debug=fast",
    "some_folds": "some folds only",
    "confound": "confounded",
    "identity": "doubtful IDs",
    "caveat": "caveat",
    "few_subjects": "few subjects",
    "uneven_folds": "uneven folds",
    "one_class": "one class for all",
    "trained_on": "trained on",
    "namesakes": "IDs seen in training",
    "unfamiliar": "unfamiliar recordings",
    "unchecked": "familiarity unchecked",
}
_OF_THE_RUN = "The run: "
_FEW_SUBJECTS = 30
_FEW_IN_A_CLASS = 10
_FEW_AT_A_SITE = 5  # in its smaller class
_UNEVEN = 0.1  # the share of the labels' variance that lies between folds
_NEARLY_ALL = 0.9
_DEBUG_BATCHES = 2  # in an epoch, as conf/debug/fast.yaml sets


@dataclass(frozen=True)
class Doubt:
    kind: str  # a key of MARKS
    message: str

    def inherited(self) -> "Doubt":
        """A run's doubt, as it stands beside the scores of new recordings."""
        return Doubt(self.kind, _OF_THE_RUN + self.message)

    @property
    def is_inherited(self) -> bool:
        return self.message.startswith(_OF_THE_RUN)


SIMULATED = Doubt(
    "simulated", "These results rest on simulated data. They show that the software runs, and nothing about tinnitus."
)
LEAKY = Doubt(
    "leaky",
    "This split is leaky: windows of one person are on both sides, so a model can score by recognising the "
    "person. The scores say nothing about new people, and serve only to compare with papers that split this way.",
)
SHUFFLED = Doubt("shuffled_labels", "The labels were shuffled between subjects. An honest score is near chance.")
DEBUG = Doubt("debug", "debug=fast trains for a few steps only. The scores show that the run works, and nothing else.")
SOME_FOLDS = Doubt("some_folds", "split.only ran some of the folds. Join the jobs of all folds with train.py pool=.")
FLAGGED = (SIMULATED, LEAKY, SHUFFLED)  # each is also a key of metrics.json


def marks(doubts: Iterable[Doubt]) -> list[str]:
    return list(dict.fromkeys(MARKS.get(doubt.kind, doubt.kind) for doubt in doubts))


def doubts_in(metrics: Mapping[str, Any]) -> list[Doubt]:
    """From a metrics.json. One that has no `doubts` has flags, and its confounds among its warnings."""
    if "doubts" in metrics:
        return [Doubt(doubt["kind"], doubt["message"]) for doubt in metrics["doubts"]]
    confounds = [Doubt("confound", text) for text in metrics["warnings"] if "confound" in text.lower()]
    return [doubt for doubt in FLAGGED if metrics[doubt.kind]] + confounds


def doubts_of_settings(config: Mapping[str, Any]) -> list[Doubt]:
    """`config` is a run's configuration, as plain containers."""
    batches = config["trainer"]["limit_train_batches"]
    applies = {
        LEAKY: config["split"]["name"] == "windows",
        SHUFFLED: config["shuffle_labels"],
        DEBUG: batches is not None and batches <= _DEBUG_BATCHES,
        SOME_FOLDS: config["split"]["only"] is not None,
    }
    caveats = [Doubt("caveat", text) for text in config["data"]["caveats"]]
    return [doubt for doubt, raised in applies.items() if raised] + caveats


def doubts_about(windows: pd.DataFrame, classes: tuple[str, str], threshold: float) -> list[Doubt]:
    """What held-out probabilities show by themselves."""
    labelled = windows.dropna(subset="label")
    if labelled.empty:
        return _doubts_without_labels(windows, classes, threshold)
    doubts = []
    sizes = [labelled["subject"][labelled["label"] == label].nunique() for label in (0, 1)]
    if (count := labelled["subject"].nunique()) < _FEW_SUBJECTS or min(sizes) < _FEW_IN_A_CLASS:
        message = (
            f"Only {count} subjects were scored ({sizes[1]} {classes[1]}, {sizes[0]} {classes[0]}), so the "
            "uncertainty is wide. The smaller class sets it: read the intervals, not the scores."
        )
        doubts.append(Doubt("few_subjects", message))

    keys = ["repeat", "fold", "recording" if "label_unit" in windows else "subject"]
    subjects = labelled.groupby(keys, dropna=False).agg({"label": "first", "probability": "mean"}).reset_index()
    subjects["called"] = subjects["probability"] >= threshold
    doubts += _doubts_of_sites(labelled) if "site" in windows else _doubts_of_folds(subjects)
    if (label := _one_class(subjects)) is not None:
        share = f"{(subjects['called'] == label).mean():.0%} of the held-out {keys[2]}s"
        doubts.append(_one_class_doubt(f"The model gives one class, {classes[label]}, to {share}"))
    else:
        folds = [_one_class(rows) for _, rows in subjects.groupby(keys[:2]) if len(rows) >= _FEW_IN_A_CLASS]
        if stuck := sum(label is not None for label in folds):
            doubts.append(_one_class_doubt(f"In {stuck} of {len(folds)} folds, nearly all subjects get one class"))
    return doubts


def doubts_of_replicates(runs: list[list[Doubt]]) -> list[Doubt]:
    """Of one model's runs. Each words its `one_class` with a share of its own, so those become one."""
    doubts = [doubt for own in runs for doubt in own if doubt.kind != "one_class"]
    if stuck := sum(any(doubt.kind == "one_class" for doubt in own) for own in runs):
        where = "In its run" if len(runs) == 1 else f"In {stuck} of {len(runs)} runs"
        doubts.append(_one_class_doubt(f"{where}, nearly all subjects of one fold or more get one class"))
    return doubts


def _doubts_of_sites(windows: pd.DataFrame) -> list[Doubt]:
    sizes = windows.groupby(["site", "label"])["subject"].nunique().unstack(fill_value=0).reindex(columns=[0, 1])
    totals, smaller = sizes.sum(axis=1), sizes.fillna(0).min(axis=1)
    findings = []
    if (smaller == 0).any():
        findings.append(f"leaves out those of one class, and so rests on {totals[smaller > 0].sum():.0f} subjects")
    if len(small := totals[(smaller > 0) & (smaller < _FEW_AT_A_SITE)]) and (smaller > 0).sum() > 1:
        findings.append(f"weighs one of only {small.min():.0f} subjects as much as any other")
    message = f"The AUC is a mean over the held-out cohorts. It {', and '.join(findings)}. Read each cohort's own."
    return [Doubt("uneven_folds", message)] if findings else []


def _doubts_of_folds(subjects: pd.DataFrame) -> list[Doubt]:
    """A fold that holds out many patients has trained on few, and so gives all its subjects lower probabilities."""
    counts = subjects.groupby(["repeat", "fold"])["label"].value_counts().unstack(fill_value=0)
    if counts.empty or (counts.min().min() > 0 and (counts.max() - counts.min()).max() <= 1):  # as even as can be
        return []
    labels = subjects["label"].astype(float)
    shares = labels.groupby([subjects["repeat"], subjects["fold"]]).transform("mean")
    between = shares - labels.groupby(subjects["repeat"]).transform("mean")
    if not (between**2).mean() > _UNEVEN * labels.var(ddof=0):
        return []
    message = (
        f"The folds hold from {shares.min():.0%} to {shares.max():.0%} of the positive class, so pooling them can pull "
        "the AUC down, even below chance. Use stratified folds, or for sites split=cohorts."
    )
    return [Doubt("uneven_folds", message)]


def _doubts_without_labels(windows: pd.DataFrame, classes: tuple[str, str], threshold: float) -> list[Doubt]:
    """Of a target clinic. New recordings, which belong to no fold, may well be of one class."""
    called = windows.dropna(subset="fold").groupby("subject")["probability"].mean() >= threshold
    if len(called) < _FEW_IN_A_CLASS or 1 - _NEARLY_ALL < called.mean() < _NEARLY_ALL:
        return []
    name, share = classes[round(called.mean())], max(called.mean(), 1 - called.mean())
    return [_one_class_doubt(f"The model gives one class, {name}, to {share:.0%} of the held-out subjects")]


def _one_class(subjects: pd.DataFrame) -> int | None:
    """The class that nearly everyone is given, the other class's members too."""
    for label in (0, 1):
        given = subjects["called"] == label
        others = given[subjects["label"] != label]
        if 0 < len(others) < len(given) and given.mean() >= _NEARLY_ALL and others.mean() > 0.5:
            return label
    return None


def _one_class_doubt(finding: str) -> Doubt:
    return Doubt(
        "one_class",
        f"{finding}. Whatever the AUC says, its probabilities and its accuracy cannot be used. "
        "Check the learning curves, and that the held-out recordings were made like the others.",
    )
