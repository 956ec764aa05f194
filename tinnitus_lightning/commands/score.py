"""`evaluate.py run=RUN`: a finished run's models on its held-out subjects, or on new recordings."""

import logging
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tinnitus_lightning.analysis import covariates
from tinnitus_lightning.analysis.checks.audit import audit, bearing_on_scores, confounded, doubts_of, log_findings
from tinnitus_lightning.analysis.doubts import SIMULATED, Doubt
from tinnitus_lightning.analysis.predictions import Predictions
from tinnitus_lightning.analysis.questions import Questions
from tinnitus_lightning.analysis.scoring.patient import Patient
from tinnitus_lightning.commands.base import Command
from tinnitus_lightning.data.cache import Cache
from tinnitus_lightning.data.codebook.entries import LEFT_OUT
from tinnitus_lightning.data.codebook.files import read_codebook, write_codebook
from tinnitus_lightning.data.labels import compare_classes
from tinnitus_lightning.data.sources.eeg import EegSource
from tinnitus_lightning.data.study import Source, Study
from tinnitus_lightning.errors import UserError, counted, listed
from tinnitus_lightning.io.tabular.tables import read_written
from tinnitus_lightning.methods.collaborators import wording_of
from tinnitus_lightning.report.manuscript import Recipe
from tinnitus_lightning.runs import stored
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.outputs import Outputs
from tinnitus_lightning.signal.cleaning import Cleaning
from tinnitus_lightning.training.loop import load_study, run_doubts
from tinnitus_lightning.training.trained import Trained

log = logging.getLogger(__name__)

_SHOWN_SUBJECTS = 20


class Score(Command):
    """Scores recordings with the models of a finished run."""

    run: Path
    data: Source
    clean: Cleaning
    is_new: bool  # whether `data` are other recordings than the run's own
    trust: list[str] | None
    accelerator: str

    def trained(self) -> Trained:
        trained = Trained(RunFolder(self.run), self.trust, self.accelerator, self.data, self.clean)
        if self.clean != trained.own_clean:
            log.warning("The cleaning differs from the run's. The probabilities hold only if the result is alike.")
        elif self.is_new and trained.own_clean.does_nothing:
            log.warning(
                "This run takes recordings that are already clean. For raw ones, add clean=mecrl_paper or basic."
            )
        return trained

    def execute(self, out: RunFolder, notes: list[str]) -> None:
        trained = self.trained()
        outputs = self._new(trained, notes) if self.is_new else self._held_out(trained, notes)
        if outputs.questions.codebook:
            write_codebook(out.path, outputs.questions.codebook)
        outputs.write(out)

    def probabilities(self) -> pd.DataFrame:
        """The table of subjects.csv for new recordings, without the folder."""
        outputs = self._new(self.trained(), [], show=False)
        for doubt in outputs.doubts:
            log.warning(doubt.message)
        table = outputs.predictions.subjects_table()
        table.attrs["doubts"] = outputs.doubts  # for the user; nothing in this package reads it
        return table

    def _held_out(self, trained: Trained, notes: list[str]) -> Outputs:
        try:
            study = load_study(trained.plan, trained.model)
            study.cohort.problems.raise_any()
        except UserError as error:
            if self.data.adjust is None and not self.data.subgroups and not self.data.prevalence:
                raise
            log.warning(
                f"The run's stored probabilities are used, as its recordings cannot be read: {error.problems[0]}"
            )
            return self._from_stored(trained, notes)
        trained.manifest.check_unchanged(study)
        if gone := [name for name in trained.manifest.layout.channels if name not in study.windows.layout.channels]:
            raise UserError(f"This run took {listed(gone)} for EEG, which is no longer read as such. Train it again.")
        findings = bearing_on_scores(study, self.clean)
        questions = Questions.of_study(self.data, study, confounded(findings))
        predictions = _predict_held_out(trained, study)
        return self._outputs(trained, predictions, questions, run_doubts(trained.plan, study, findings), notes, study)

    def _from_stored(self, trained: Trained, notes: list[str]) -> Outputs:
        """Use the run's stored predictions and covariates, and the columns of its table if that is still there."""
        given = read_codebook(self.data.codebook) if self.data.codebook else None
        table, codebook = stored.stored_sheet(trained.folder, given) or (None, None)
        predictions, scores = stored.stored_predictions(trained.folder), stored.stored_scores(trained.folder)
        try:
            if not isinstance(self.data, EegSource):
                raise UserError("The table of an ABR clinic is read only with its traces.")
            cohort = self.data.cohort(labelled=False)
        except UserError as error:
            if table is None:
                raise UserError(f"This run kept no covariates, so it needs its table. {error}") from None
        else:
            live, codebook = covariates.of_cohort(cohort), covariates.codebook_of(cohort)
            # What the user has since marked as an identifier stays out, though the run kept it.
            known = [*live.columns, *codebook.with_role(*LEFT_OUT)]
            kept = [] if table is None else [table[["subject", "label", *table.columns.difference(known)]]]
            table = pd.concat([live, *kept], ignore_index=True)
        if not self.data.labels_traces():
            labels = predictions.windows.groupby("subject")["label"].first().astype(float)
            table = table.assign(label=table["subject"].map(labels).fillna(table["label"].astype(float)))
        if absent := set(read_written(trained.folder / "splits.csv")["subject"]) - set(table["subject"]):
            raise UserError(f"The table no longer has the run's subjects {listed(sorted(absent))}. Restore their rows.")
        before = scores.adjusted.confounds if scores.adjusted else []
        questions = Questions.of(self.data, table, covariates.columns_named(before, table, "The run"), codebook)
        return self._outputs(trained, predictions, questions, list(scores.doubts), notes, None)

    def _new(self, trained: Trained, notes: list[str], show: bool = True) -> Outputs:
        study, manifest = trained.read_new(), trained.manifest
        named = self.data.positive + self.data.negative
        caveats = compare_classes(study.cohort.present_classes(), manifest.classes, named)
        findings = audit(study, self.clean)
        log_findings(findings, study.cohort)
        questions = Questions.of_study(self.data, study, confounded(findings))
        tables = [trained.predict(repeat, fold, study.windows) for repeat, fold in trained.folds]
        mean = tables[0].assign(probability=sum(table["probability"] for table in tables) / len(tables))
        seen = set(study.recordings["subject"][manifest.trained_on(study)])
        visits = study.recordings.groupby("recording")["visit"].first() if "visit" in study.recordings else None
        unfamiliar, doubts = _check_familiar(trained.folder, study)
        predictions = Predictions.of(mean).as_new(seen, unfamiliar, visits)

        namesakes = (predictions.subjects & manifest.subjects_trained_on()) - seen
        doubts += _doubts_of_overlap(seen, namesakes)
        doubts += doubts_of(findings)
        caveats += self.data.all_caveats()
        caveats += self.data.caveats_against(trained.folder.config()["data"] | manifest.stimuli, study)
        caveats += wording_of(trained.model.build(manifest.layout)).caveats_for_new
        doubts += [Doubt("caveat", text) for text in caveats]
        of_the_run = stored.stored_doubts(trained.folder)
        if study.cohort.simulated:
            doubts.insert(0, SIMULATED)
            of_the_run = [doubt for doubt in of_the_run if doubt.kind != SIMULATED.kind]
        doubts += [doubt.inherited() for doubt in of_the_run]
        if show:
            shown = predictions.subjects_table().filter(["subject", "visit", "probability", "trained_on"])
            log.info(f"Probability of {manifest.classes[1]}, as the mean of {counted(len(tables), 'model')}:")
            log.info(shown.to_string(index=False, max_rows=_SHOWN_SUBJECTS, float_format="%.3f"))
        study = replace(study, cohort=replace(study.cohort, classes=manifest.classes))
        outputs = self._outputs(trained, predictions, questions, doubts, notes, study)
        if not show or len(predictions.subjects) > 1 or predictions.labels_traces:
            return outputs
        patient = Patient(
            by_fold=[table["probability"].mean() for table in tables],
            held_out=Predictions.of(trained.held_out).mean_by(["subject"]),
            run_verdict=stored.stored_verdict(trained.folder),
            contributions=trained.explain(study.windows),
        )
        return replace(outputs, patient=patient)

    def _outputs(
        self,
        trained: Trained,
        predictions: Predictions,
        questions: Questions,
        doubts: list[Doubt],
        notes: list[str],
        study: Study | None,
    ) -> Outputs:
        run = trained.folder
        contributions = None if self.is_new else trained.held_out_contributions()
        in_words = wording_of(trained.model.build(trained.manifest.layout)).model
        # The test holds for the run's own probabilities, which another cleaning would change.
        is_same = not self.is_new and self.clean == trained.own_clean
        return Outputs(
            fold_tables={} if contributions is None else {"contributions": contributions},
            recipe=None if self.is_new else Recipe(run.config(), run.versions(), in_words),
            model=trained.model.settings.name,
            data=self.data.name,
            classes=trained.manifest.classes,
            windows=predictions,
            splits=None if self.is_new else read_written(trained.folder / "splits.csv"),
            questions=questions,
            doubts=doubts,
            notes=notes,
            study=study,
            cache=Cache(self.data.cache),
            pools_windows=trained.model.kind.pools_windows,
            permutation=stored.stored_scores(run).permutation if is_same else None,
        )


def _predict_held_out(trained: Trained, study: Study) -> Predictions:
    """Let each fold's model predict what that fold held out."""
    # Subjects are matched by their IDs, since a file may have been renamed. A leaky split held out single windows.
    unit = ["subject"]
    if trained.plan.split.leaky:
        unit += ["recording", "window"]
        renamed = set(trained.held_out["recording"]) - set(study.windows.index["recording"])
        if renamed:
            raise UserError(f"The run held out windows of {listed(sorted(renamed))}. Restore these files' names.")
    keys = pd.MultiIndex.from_frame(study.windows.index[unit])
    tables = []
    for (repeat, fold), rows in trained.held_out.groupby(["repeat", "fold"]):
        held_out = keys.isin(pd.MultiIndex.from_frame(rows[unit]))
        tables.append(trained.predict(repeat, fold, study.windows.where(held_out)).assign(repeat=repeat, fold=fold))
    return Predictions.of(pd.concat(tables, ignore_index=True)).under_split(trained.plan.split.name)


def _check_familiar(run: RunFolder, study: Study) -> tuple[dict[str, str], list[Doubt]]:
    """Return how each recording differs from the training recordings, and a warning if any does."""
    familiar = stored.stored_familiar(run)
    if familiar is None:
        message = (
            "This run holds no summary of its training recordings, so it cannot check whether these are like them. "
            "Runs of this release do, if they have five recordings or more."
        )
        return {}, [Doubt("unchecked", message)]
    verdicts = familiar.check(study.windows)
    odd = [f"{name} ({verdict})" for name, verdict in verdicts.items() if verdict]
    if not odd:
        return verdicts, []
    message = (
        f"{len(odd)} of {len(verdicts)} recordings are unfamiliar, so their probabilities may mean nothing. "
        f"Against the training recordings: {listed(odd, 4)}."
    )
    return verdicts, [Doubt("unfamiliar", message)]


def _doubts_of_overlap(seen: set[str], namesakes: set[str]) -> list[Doubt]:
    doubts = []
    if seen:
        message = (
            f"The run was trained on a recording of {listed(sorted(seen))}. Such a probability is no "
            "prediction: it is marked trained_on, and left out of the scores."
        )
        doubts.append(Doubt("trained_on", message))
    if namesakes:
        message = f"{listed(sorted(namesakes))}: the run's training subjects had these IDs too. Are they other people?"
        doubts.append(Doubt("namesakes", message))
    return doubts
