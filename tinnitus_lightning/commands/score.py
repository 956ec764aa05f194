"""`evaluate.py run=RUN`: a finished run's models on its held-out subjects, or on new recordings."""

import logging
from dataclasses import replace

import pandas as pd

from tinnitus_lightning.analysis.audit import audit
from tinnitus_lightning.analysis.metrics import per_subject
from tinnitus_lightning.commands.train import check_rates, load_study
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.splits import fold_name
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.data.windows import Windows
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.tables import read_written
from tinnitus_lightning.runs.checkpoints import layout_of, load_weights, read_checkpoint
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.manifest import Manifest
from tinnitus_lightning.runs.results import Results
from tinnitus_lightning.targets import Config
from tinnitus_lightning.training.devices import Devices
from tinnitus_lightning.training.fold import MODEL, predict
from tinnitus_lightning.training.plan import read_plan

log = logging.getLogger(__name__)

_SHOWN_SUBJECTS = 20


class TrainedRun:
    """`changes` replaces parts of the run's configuration, such as `data`."""

    def __init__(self, folder: RunFolder, changes: Config) -> None:
        self.folder = folder
        config = folder.training_config(finished=True) | changes
        config["trainer"] = config["trainer"] | {"accelerator": config.pop("accelerator"), "devices": 1}
        config["trainer"] |= {"num_nodes": 1, "precision": "32-true"}
        self.plan, self.model = read_plan(config)
        self.manifest = Manifest(folder)
        self.devices = Devices(self.plan.trainer)
        self.held_out = read_written(folder / "windows.csv")

    def rescore(self, out: RunFolder, notes: list[str]) -> None:
        study = load_study(self.plan, self.model)
        study.cohort.problems.raise_any()
        self.manifest.check_unchanged(study)
        keys = pd.MultiIndex.from_frame(study.windows.index[["subject", "recording", "window"]])
        tables = []
        for (repeat, fold), rows in self.held_out.groupby(["repeat", "fold"]):
            held_out = keys.isin(pd.MultiIndex.from_frame(rows[["subject", "recording", "window"]]))
            table = self._predict(repeat, fold, study.windows.where(held_out))
            tables.append(table.assign(repeat=repeat, fold=fold))
        confounds = [finding.message for finding in audit(study) if finding.kind == "confound"]
        self._results(study, pd.concat(tables), confounds, notes).write(out)

    def score_new(self, out: RunFolder, notes: list[str]) -> None:
        study = self.plan.data.load(self.model.settings.input, self.plan.clean, self.manifest.layout, labelled=False)
        study.cohort.problems.raise_any()
        if not len(study.windows):
            raise UserError("There is no recording to score.")
        check_rates(self.model.build(self.manifest.layout), study)
        for finding in audit(study):
            log.warning(finding.message)
        folds = self.held_out[["repeat", "fold"]].drop_duplicates().itertuples(index=False)
        tables = [self._predict(repeat, fold, study.windows) for repeat, fold in folds]
        # The mean of all folds' models belongs to no fold.
        windows = tables[0].assign(probability=sum(table["probability"] for table in tables) / len(tables))
        seen = set(study.recordings["subject"][self.manifest.trained_on(study)])
        windows = windows.assign(repeat=pd.NA, fold=pd.NA, trained_on=windows["subject"].isin(seen))

        alerts = []
        if seen:
            alerts.append(
                f"The run was trained on a recording of {listed(sorted(seen))}. Such a probability is no "
                "prediction: it is marked trained_on, and left out of the scores."
            )
        if namesakes := sorted(set(windows["subject"]) & self.manifest.subjects_trained_on() - seen):
            alerts.append(f"{listed(namesakes)}: the run's training subjects had these IDs too. Are they other people?")
        if self.manifest.simulated:
            alerts.append("The run's models were trained on simulated data.")
        cohort = replace(
            study.cohort,
            classes=self.manifest.classes,
            simulated=study.cohort.simulated or self.manifest.simulated,
        )
        subjects = per_subject(windows, ("subject",))
        log.info(f"Probability of {cohort.classes[1]}, as the mean of {len(tables)} models:")
        log.info(subjects.drop(columns="label").to_string(index=False, max_rows=_SHOWN_SUBJECTS, float_format="%.3f"))
        self._results(replace(study, cohort=cohort), windows, alerts, notes).write(out)

    def _predict(self, repeat: int, fold: int, windows: Windows) -> pd.DataFrame:
        path = self.folder / fold_name(repeat, fold) / MODEL
        checkpoint = read_checkpoint(path)
        method = self.model.build(layout_of(checkpoint))
        load_weights(method, checkpoint["state_dict"], path)
        windows = windows.pick(method.layout.channels).as_features(method.feature, Cache(self.plan.data.cache))
        return predict(method, windows, self.devices)

    def _results(self, study: Study, windows: pd.DataFrame, alerts: list[str], notes: list[str]) -> Results:
        plan = self.plan
        return Results(
            model=self.model.settings.name,
            data=plan.data.name,
            study=study,
            windows=windows.reset_index(drop=True),
            leaky=plan.split.leaky,
            shuffled=plan.shuffle_labels,
            alerts=alerts + plan.data.all_caveats(),
            notes=notes,
            cache=Cache(plan.data.cache),
        )
