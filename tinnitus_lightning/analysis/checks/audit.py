"""Faults of a cohort that would make a score misleading."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import scipy.sparse.csgraph

from tinnitus_lightning.analysis import covariates
from tinnitus_lightning.analysis.checks import recording_checks
from tinnitus_lightning.analysis.checks.confounds import Confound, confounds
from tinnitus_lightning.analysis.checks.findings import Finding as Finding
from tinnitus_lightning.analysis.checks.summary import doubtful_cells
from tinnitus_lightning.analysis.doubts import Doubt
from tinnitus_lightning.data.identity import doubtful_identities
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.forwards import forwarder
from tinnitus_lightning.signal.cleaning import Cleaning
from tinnitus_lightning.signal.landmarks import find_copies

__getattr__ = forwarder(__name__)

_HARMONISED = ("high-pass", "low-pass", "mains", "reference", "amplitude")
_LESSENED = " clean=harmonised has cut this off, but a filter's slope can reach into the band that is kept."


def audit(study: Study, cleaning: Cleaning | None = None) -> list[Finding]:
    cleaning = cleaning or Cleaning()
    findings = [Finding("error", [], problem) for problem in study.cohort.problems]
    findings += _duplicates(study)
    findings += bearing_on_scores(study, cleaning)
    findings += [Finding("covariate", *doubt) for doubt in doubtful_cells(study.cohort)]
    if later := covariates.after_treatment(study.cohort):
        findings.append(Finding("covariate", [], f"From after treatment, and so no confound: {listed(later)}."))
    if study.windows.layout.kind == "eeg":
        findings += recording_checks.of_eeg(study, cleaning)
    return findings


def raise_if_fatal(findings: Sequence[Finding]) -> None:
    """For what cannot be read, and for one recording under two subjects."""
    if fatal := [f.message for f in findings if f.kind == "error" or f.is_shared_recording]:
        raise UserError(*fatal)


def bearing_on_scores(study: Study, cleaning: Cleaning) -> list[Finding]:
    return [*identities_in(study), *confounds_in(study, cleaning), *recording_checks.short_traces(study)]


def identities_in(study: Study) -> list[Finding]:
    return [Finding("identity", *doubt) for doubt in doubtful_identities(study.cohort.rows)]


def confounds_in(study: Study, cleaning: Cleaning) -> list[Finding]:
    """A difference that the cleaning removes exactly is of the kind `mended`."""
    table = covariates.of_study(study).drop(columns=covariates.after_treatment(study.cohort))
    removed = {"reference": bool(cleaning.reference), "amplitude": bool(cleaning.gain)}
    findings = []
    for confound in _in_each_clinic(table) if study.windows.layout.kind == "abr" else confounds(table):
        column, message = confound.column, confound.message
        kind, cause = "confound", covariates.CAUSES.get(column, column)
        if column in covariates.CAUSES and removed.get(cause):
            kind, message = "mended", f"The classes differ in {column}, and the cleaning makes them alike in it."
        elif column in covariates.CAUSES and cause in _HARMONISED:
            is_narrow = cleaning.gain and cleaning.averages
            message += (
                _LESSENED if is_narrow else " clean=harmonised gives all recordings one reference, band and gain."
            )
        findings.append(Finding(kind, [], message, cause, column))
    return findings


def confounded(findings: Sequence[Finding]) -> list[str]:
    """The columns to adjust for."""
    return list(dict.fromkeys(finding.column for finding in findings if finding.kind == "confound" and finding.column))


def doubts_of(findings: Sequence[Finding]) -> list[Doubt]:
    """Those findings that bear on a score. One recording under two subjects would count a person twice."""
    doubts = [Doubt(own.kind, own.message) for own in findings if own.kind in ("confound", "identity")]
    doubts += [Doubt("caveat", own.message) for own in findings if own.kind == "short"]
    return doubts + [Doubt("identity", own.message) for own in findings if own.is_shared_recording]


def copies(kind: str, digests: Sequence[str], fingerprints: Sequence[np.ndarray], known: int = 0) -> np.ndarray:
    """A number for each recording, which copies of one recording share. Those among the first `known` need not."""
    pairs = find_copies(fingerprints, known) if kind == "eeg" else set(_copied_traces(fingerprints))
    first: dict[str, int] = {}
    pairs |= {(first.setdefault(digest, i), i) for i, digest in enumerate(digests)}
    rows, columns = np.array(list(pairs), dtype=int).reshape(-1, 2).T
    graph = scipy.sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(digests),) * 2)
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


def sets_of_copies(kind: str, recordings: pd.DataFrame, fingerprints: Sequence[np.ndarray]) -> list[pd.DataFrame]:
    """The rows of each recording that is there more than once."""
    if recordings.empty:
        return []
    return [same for _, same in recordings.groupby(copies(kind, recordings["digest"], fingerprints)) if len(same) > 1]


def _in_each_clinic(table: pd.DataFrame) -> Iterator[Confound]:
    """The target's confounds bear on its score, and reach no model."""
    clinics = {name: rows for name, rows in table.groupby("cohort") if rows["label"].nunique() == 2}
    for name, rows in clinics.items():
        for confound in confounds(rows, len(clinics)):
            where = f" That holds in the {name} clinic." if table["cohort"].nunique() > 1 else ""
            yield Confound(confound.column, confound.message + where)


def _duplicates(study: Study) -> Iterator[Finding]:
    for same in sets_of_copies(study.windows.layout.kind, study.recordings, study.fingerprints):
        subjects = list(same["subject"].unique())
        message = f"{listed(same['recording'])} are duplicates of one recording"
        if len(subjects) > 1:
            quoted = ",".join(f'"{subject}"' for subject in subjects[1:])
            message += (
                f", under the subjects {listed(subjects)}. Remove the copies' rows, give them one subject "
                f"ID, or leave them out: 'data.exclude=[{quoted}]'"
            )
        yield Finding("duplicate", subjects, message + ".")


def _copied_traces(traces: Sequence[np.ndarray]) -> Iterator[tuple[int, int]]:
    """ABR traces all look alike, so a copy has to agree to within its rounding."""
    lengths = pd.Series([len(trace) for trace in traces])
    for members in lengths.groupby(lengths).indices.values():
        units = np.array([(traces[i] - traces[i].mean()) / traces[i].std() for i in members])
        rounding = np.array([np.diff(np.unique(unit)).min() for unit in units])
        for i, unit in enumerate(units):
            likeness = units[:i] @ unit / len(unit)
            for j in np.flatnonzero(likeness > 0.99):
                if likeness[j] > 1 - 1e-6 or np.abs(units[j] - unit).max() < 0.8 * (rounding[i] + rounding[j]):
                    yield members[j], members[i]
