"""A training run, the same for every method: read, check, split, train each fold, report."""

import logging
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tinnitus_lightning.analysis.audit import Finding, audit
from tinnitus_lightning.analysis.metrics import subject_auc
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.splits import as_table
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.tables import read_written, write_table
from tinnitus_lightning.methods.base import Method
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.manifest import Manifest
from tinnitus_lightning.runs.results import Results, print_scores
from tinnitus_lightning.targets import Config
from tinnitus_lightning.terminal import collecting
from tinnitus_lightning.training.devices import Devices
from tinnitus_lightning.training.fold import PREDICTIONS, FoldJob
from tinnitus_lightning.training.loggers import Tracker, tracking
from tinnitus_lightning.training.phase import derive_seed
from tinnitus_lightning.training.plan import Model, Plan, read_plan
from tinnitus_lightning.training.selection import rank_channels

log = logging.getLogger(__name__)


def train(config: Config, folder: RunFolder, sweep: str | None = None) -> None:
    """Every rank runs this. Only the first writes."""
    plan, model = read_plan(config)
    devices = Devices(plan.trainer)
    folder = devices.on_leader(lambda: folder)  # under torchrun, each rank's Hydra has chosen its own
    with collecting(show=devices.is_leader) as notes:
        if devices.on_leader(lambda: folder.finished):
            log.info("This run has already finished.")
            print_scores(folder, folder.read_json("metrics.json"))
            return
        study, findings, jobs = devices.on_leader(lambda: _prepare(plan, model, folder))
        with tracking(plan.logger if devices.is_leader else None, config, folder, sweep) as tracker:
            _run_folds(jobs, devices, tracker)
            chance = _permutation_test(plan, model, study, folder, devices)
            if devices.is_leader:
                _report(plan, model, study, findings, jobs, chance, notes, folder, tracker)
    devices.gather(None)  # no rank leaves while the first still writes


def load_study(plan: Plan, model: Model) -> Study:
    study = plan.data.load(model.settings.input, plan.clean)
    return study.with_shuffled_labels(derive_seed(plan.split.seed, "shuffle")) if plan.shuffle_labels else study


def check_rates(method: Method, study: Study) -> None:
    """Resampling upwards would hide that a recording cannot hold a band."""
    if bands := method.bands():
        name, (_, high) = max(bands.items(), key=lambda band: band[1][1])
        if len(slow := study.recordings[study.recordings["sfreq"] / 2 <= high]):
            raise UserError(
                f"The band {name} reaches {high:g} Hz, past the Nyquist rate of {listed(slow['recording'], 5)} "
                f"({slow['sfreq'].min():g} Hz sampling). Check data.sfreq, or lower the model's bands."
            )


def _prepare(plan: Plan, model: Model, folder: RunFolder) -> tuple[Study, list[Finding], list[FoldJob]]:
    """All that can go wrong before training does so here."""
    study = load_study(plan, model)
    findings = audit(study)
    fatal = [f.message for f in findings if f.kind == "error" or (f.kind == "duplicate" and len(f.subjects) > 1)]
    if fatal:
        raise UserError(*fatal)
    jobs = _plan_folds(plan, model, study, folder.path)
    splits = as_table([job.fold for job in jobs], study.windows.index)
    if plan.searching:
        _check_searchable(splits)

    if folder.started:
        Manifest(folder).check_unchanged(study)
        if not read_written(folder / "splits.csv")[splits.columns].astype(str).equals(splits.astype(str)):
            raise UserError(f"The folds have changed since {folder.path} started. Restore them, or start a new run.")
    else:
        write_table(folder / "splits.csv", splits.assign(protocol="leaky") if plan.split.leaky else splits)
        Manifest.write(folder, study)
    for finding in findings:
        log.warning(finding.message)
    windows = study.windows
    log.info(
        f"{model.settings.name}: {windows.index['subject'].nunique()} subjects, {len(windows)} windows, "
        f"{windows.layout.n_chans} channels. Writing to {folder.path}"
    )
    return study, findings, jobs


def _check_searchable(splits: pd.DataFrame) -> None:
    held_out = splits["role"] == "test"
    if set(splits["subject"][held_out]) & set(splits["subject"][~held_out]):
        raise UserError(
            "A search needs test subjects that no fold trains or validates on, or its choice would see them. "
            "Use split=holdout with split.repeats=1."
        )
    if not (splits["role"] == "val").any():
        raise UserError("A search maximises a validation score, so it needs split.val above 0.")


def _plan_folds(plan: Plan, model: Model, study: Study, path: Path) -> list[FoldJob]:
    method = model.build(study.windows.layout)
    check_rates(method, study)
    if study.windows.layout.kind == "abr" and not plan.split.transductive:
        raise UserError(f"split={plan.split.name} would train on the target clinic's labels. Use split=target.")
    folds = plan.split.make(study.windows.index, "required" if plan.searching else method.validation())
    rankings = rank_channels(plan.select, study, folds, plan.seed)
    jobs = [FoldJob(plan, model, study.windows, fold, rankings.get(fold.name), path / fold.name) for fold in folds]
    for job in jobs:
        job.check(method)
    return jobs


def _run_folds(jobs: list[FoldJob], devices: Devices, tracker: Tracker) -> None:
    for number, job in enumerate(jobs, start=1):
        start = time.monotonic()
        job.run(devices, tracker)
        log.info(f"Fold {number} of {len(jobs)} done ({time.monotonic() - start:.0f} s).")


def _fold_tables(jobs: list[FoldJob], name: str) -> pd.DataFrame:
    return pd.concat(
        read_written(job.folder / name).assign(repeat=job.fold.repeat, fold=job.fold.number) for job in jobs
    ).reset_index(drop=True)


def _predictions(jobs: list[FoldJob], role: str) -> pd.DataFrame:
    table = _fold_tables(jobs, PREDICTIONS)
    return table[table.pop("role") == role]


def _permutation_test(plan: Plan, model: Model, study: Study, folder: RunFolder, devices: Devices) -> list[float]:
    """The subject AUC of the whole procedure, again and again, with labels permuted between subjects."""
    aucs = []
    for number in range(plan.permutations):
        log.info(f"Permutation {number + 1} of {plan.permutations}")
        permuted = study.with_shuffled_labels(derive_seed(plan.seed, "permutation", number))
        jobs = _plan_folds(plan, model, permuted, folder / "permutations" / str(number))
        for job in jobs:
            job.run(devices, Tracker())
        aucs.append(subject_auc(_predictions(jobs, "test")))
    return aucs


def _report(
    plan: Plan,
    model: Model,
    study: Study,
    findings: list[Finding],
    jobs: list[FoldJob],
    chance: list[float],
    notes: list[str],
    folder: RunFolder,
    tracker: Tracker,
) -> None:
    held_out = _predictions(jobs, "test")
    names = {path.name for path in jobs[0].folder.glob("[!.]*.csv")} - {PREDICTIONS}
    # One AUC for each fold: a subject validates in several folds of a repeat.
    validation = [subject_auc(rows) for _, rows in _predictions(jobs, "val").groupby(["repeat", "fold"])]
    extra: dict[str, Any] = {"validation": {"auc": float(np.mean(validation)) if validation else None}}
    if chance:
        observed = subject_auc(held_out)
        p = (1 + sum(auc >= observed - 1e-12 for auc in chance)) / (1 + len(chance)) if np.isfinite(observed) else None
        extra["permutation"] = {"p": p, "aucs": chance}
    results = Results(
        model=model.settings.name,
        data=plan.data.name,
        study=study,
        windows=held_out,
        leaky=plan.split.leaky,
        shuffled=plan.shuffle_labels,
        alerts=[f.message for f in findings if f.kind == "confound"] + plan.data.all_caveats(),
        notes=notes,
        fold_tables={Path(name).stem: _fold_tables(jobs, name) for name in sorted(names)},
        cache=Cache(plan.data.cache),
        extra=extra,
    )
    tracker.finish(*results.write(folder))
