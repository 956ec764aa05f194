"""Choosing channels inside a training fold."""

from collections.abc import Mapping

import pandas as pd

from tinnitus_lightning.analysis.statistics.channels import amplitudes, importance, ranking
from tinnitus_lightning.data.splits import Fold
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.tabular.tables import read_written
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.manifest import Manifest
from tinnitus_lightning.training.plan import Selection


def rank_channels(
    selection: Selection, study: Study, folds: list[Fold], seed: int, unseen: Mapping[str, set[str]] | None = None
) -> dict[str, pd.DataFrame]:
    """A ranking for each fold's name; none if no selection is asked for.

    `unseen` has each fold's subjects whom an earlier run must not have learned from; by default the held-out ones.
    """
    if selection.method is None or selection.end == "all":
        return {}
    windows = study.windows
    if selection.top > windows.layout.n_chans:
        raise UserError(f"select.top is {selection.top}, and there are {windows.layout.n_chans} channels.")
    if selection.method == "weights":
        unseen = unseen or {fold.name: set(windows.index["subject"][fold.roles == "test"]) for fold in folds}
        values = [_weights_of_earlier_run(selection, study, fold, unseen[fold.name]) for fold in folds]
    elif study.followups is None:
        raise UserError(f"select.method={selection.method} needs data=outcome with EEG after treatment too.")
    else:
        before, after = amplitudes(windows), amplitudes(study.followups)
        values = []
        for fold in folds:
            patients = after.index.intersection(windows.index["subject"][fold.roles == "train"].unique())
            if len(patients) < 2:
                raise UserError(f"Ranking channels needs two training patients with EEG at both visits in {fold.name}.")
            values.append(importance(before.loc[patients], after.loc[patients], selection.method, seed))
    lowest = selection.end == "lowest"
    return {fold.name: ranking(value, selection.top, lowest) for fold, value in zip(folds, values, strict=True)}


def _weights_of_earlier_run(selection: Selection, study: Study, fold: Fold, unseen: set[str]) -> pd.Series:
    if selection.run is None:
        raise UserError("select.method=weights needs select.run, a finished MECRL run on the same folds.")
    run = RunFolder(selection.run)
    run.training_config(finished=True)
    path = run / fold.name / "electrode_weights.csv"
    if not path.is_file():
        raise UserError(f"{path} does not exist. select.run must be a MECRL run on the same folds.")
    seen = Manifest(run).seen(fold.name)
    under_other_names = set(study.recordings["subject"][seen.knows(study)])
    leaks = sorted(unseen & (seen.subjects | under_other_names))
    if leaks:
        raise UserError(
            f"{run.path} trained its {fold.name} on {listed(leaks)}, who are held out here. Use that run's split, "
            "and no search or permutations, which hold out others."
        )
    weights = read_written(path)
    if selection.band not in set(weights["band"]):
        raise UserError(f"select.band must be one of {listed(weights['band'].unique())}.")
    values = weights[weights["band"] == selection.band].set_index("channel")["weight"]
    if set(values.index) != set(study.windows.layout.channels):
        raise UserError(f"{run.path} was trained on other channels than these data have.")
    return values
