"""The cleaning steps that adapt to a recording. Each returns the EEG and a phrase for what it removed.

A step that is given a `Removals` also writes the details there, for figures.
"""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal

import mne
import numpy as np
import scipy.stats

from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.imports import importing
from tinnitus_lightning.io.eeg.channels import positions
from tinnitus_lightning.signal import blinks, iclabel
from tinnitus_lightning.signal.density import LogCosh
from tinnitus_lightning.signal.eeg import Eeg, butterworth, flat_channels
from tinnitus_lightning.signal.interpolation import spline_matrix

MIN_SECONDS = 20  # ASR and ICA estimate statistics of the recording itself
MAX_BAD_SHARE = 0.25
_MAX_COMPONENTS = 30
_ICA_SAMPLES = 20 * _MAX_COMPONENTS**2  # the usual rule for a stable fit; more only costs time

Solver = Literal["picard", "infomax"]
# Both maximise the likelihood of extended Infomax.
_SOLVERS: dict[Solver, dict[str, object]] = {"picard": {"ortho": False, "tol": 1e-4, "fun": LogCosh()}, "infomax": {}}


@dataclass(frozen=True)
class Component:
    """An independent component that was removed."""

    label: str
    probability: float | None  # by ICLabel; None for a blink that the frontal channels showed
    pattern: np.ndarray  # (n_chans,), in the recording's own reference
    course: np.ndarray  # what was subtracted, over the joined pieces: microvolts where the pattern is largest


@dataclass
class Removals:
    """What the steps removed from one recording."""

    interpolated: list[str] = field(default_factory=list)
    rebuilt: np.ndarray | None = None  # a mask of the joined pieces' samples that ASR changed
    components: list[Component] = field(default_factory=list)
    n_components: int = 0  # that ICA found


def noisy_channels(data: np.ndarray, limit: float) -> np.ndarray:
    """A mask of the channels that are louder than the rest by `limit` robust deviations, and unlike all of them."""
    flat = flat_channels(data)
    noisy = np.zeros(len(data), bool)
    if (~flat).sum() > 2:
        live = data[~flat]
        loudness = np.log(scipy.stats.iqr(live, axis=1) + 1e-30)
        spread = max(scipy.stats.median_abs_deviation(loudness, scale="normal"), 0.1)
        # Blinks make frontal channels loud together, and a loose electrode is loud alone.
        likeness = np.abs(np.corrcoef(live) - np.eye(len(live))).max(axis=1)
        noisy[~flat] = (loudness - np.median(loudness) > limit * spread) & (likeness < 0.6)
    return noisy


def repair_channels(eeg: Eeg, limit: float, removals: Removals | None = None) -> tuple[Eeg, str]:
    """Interpolate the channels that are flat or noisy."""
    data = eeg.joined()
    bad = flat_channels(data) | noisy_channels(data, limit)
    if not bad.any():
        return eeg, ""
    names = np.array(eeg.channels)[bad]
    if bad.mean() > MAX_BAD_SHARE:
        raise UserError(f"over {MAX_BAD_SHARE:.0%} of its channels are flat or noisy: {listed(names)}.")
    sites = positions(eeg.channels)
    data[bad] = spline_matrix(sites[~bad], sites[bad]) @ data[~bad]
    if removals is not None:
        removals.interpolated = names.tolist()
    return eeg.with_joined(data), f"bad channels {listed(names)} interpolated"


def remove_bursts(eeg: Eeg, cutoff: float, removals: Removals | None = None) -> tuple[Eeg, str]:
    """Artefact subspace reconstruction."""
    with importing():
        from mne_denoise.asr import ASR

    data = _long_enough(eeg, "clean.asr=null")
    live = ~flat_channels(data)
    with warnings.catch_warnings(), mne.use_log_level("ERROR"):
        warnings.simplefilter("ignore")
        try:
            asr = ASR(sfreq=eeg.sfreq, cutoff=cutoff, verbose=False).fit(data[live])
        except ValueError as error:
            raise UserError(f"ASR cannot calibrate on it ({error}). Set clean.asr=null.") from error
        # With little memory it keeps one running covariance, which is quicker than one for every sample.
        cleaned = asr.set_params(max_mem_mb=1).transform(data[live])
    changed = (np.abs(cleaned - data[live]) > 0.1 * data[live].std(axis=1, keepdims=True)).any(axis=0)
    data[live] = cleaned
    if removals is not None:
        removals.rebuilt = changed
    return eeg.with_joined(data), f"ASR rebuilt {changed.mean():.1%} of the samples"


def remove_components(
    eeg: Eeg,
    kinds: Collection[str],
    threshold: float,
    seed: int,
    frontal: float | None = None,
    solver: Solver = "infomax",
    removals: Removals | None = None,
) -> tuple[Eeg, str]:
    """Subtract the independent components that are artefacts.

    These are the components that ICLabel gives one of the `kinds`, with a probability of at least `threshold`.
    If `frontal` is set, a component that correlates more than that with a frontal channel also counts as a blink.
    """
    data, sites = _long_enough(eeg, "clean.ica=false"), positions(eeg.channels)
    # ICLabel was trained on extended Infomax of average-referenced data above 1 Hz.
    training = eeg.map(lambda piece: butterworth(piece - piece.mean(axis=0), eeg.sfreq, 1, None, 4)).joined()
    variances = np.linalg.eigvalsh(np.cov(training))
    n_components = min(_MAX_COMPONENTS, int((variances > 1e-7 * variances[-1]).sum()))
    if n_components < 2:
        raise UserError("it has too few independent channels for ICA. Set clean.ica=false.")
    with warnings.catch_warnings(), mne.use_log_level("ERROR"):
        warnings.simplefilter("ignore")
        raw = mne.io.RawArray(training * 1e-6, mne.create_info(eeg.channels, eeg.sfreq, "eeg"))
        options = _SOLVERS[solver] | {"extended": True}
        ica = mne.preprocessing.ICA(n_components, method=solver, fit_params=options, random_state=seed)
        ica.fit(raw, decim=max(1, training.shape[1] // _ICA_SAMPLES))
    unmixing = ica.unmixing_matrix_ @ ica.pca_components_[:n_components]
    sources = unmixing @ training
    labels, probabilities = iclabel.label(np.linalg.pinv(unmixing), sources, sites, eeg.sfreq)
    chosen = np.isin(labels, list(kinds)) & (probabilities >= threshold)
    missed = np.zeros(n_components, bool)
    if frontal is not None:
        missed = ~chosen & blinks.are_blinks(training, sources, eeg.channels, eeg.sfreq, frontal)
        labels[missed] = f"eye blink below {blinks.HIGHEST_HZ} Hz"
        chosen |= missed
    if removals is not None:
        removals.n_components = n_components
    if not chosen.any():
        return eeg, f"ICA removed none of {n_components} components"
    # Regression gives each artefact's pattern in the recording's own reference.
    as_recorded = eeg.map(lambda piece: butterworth(piece, eeg.sfreq, 1, None, 4)).joined()
    patterns = np.linalg.solve(sources @ sources.T, sources @ as_recorded.T).T
    courses = unmixing[chosen] @ (data - data.mean(axis=0))
    if missed.any():
        slow = eeg.with_joined(courses).map(lambda piece: butterworth(piece, eeg.sfreq, None, blinks.HIGHEST_HZ, 4))
        courses = np.where(missed[chosen, None], slow.joined(), courses)
    cleaned = data - patterns[:, chosen] @ courses
    if frontal is not None and any(label.startswith("eye blink") for label in labels[chosen]):
        cleaned -= blinks.remnant(cleaned, data, eeg.channels, eeg.sfreq)
    if removals is not None:
        for number, course in zip(np.flatnonzero(chosen), courses, strict=True):
            pattern = patterns[:, number]
            peak = pattern[np.abs(pattern).argmax()]
            probability = None if missed[number] else float(probabilities[number])
            removals.components.append(Component(labels[number], probability, pattern / peak, course * peak))
    phrase = f"ICA removed {chosen.sum()} of {n_components} components ({listed(labels[chosen], 30)})"
    return eeg.with_joined(cleaned), phrase


def _long_enough(eeg: Eeg, fix: str) -> np.ndarray:
    data = eeg.joined()
    seconds = data.shape[1] / eeg.sfreq
    if seconds < MIN_SECONDS:
        raise UserError(f"{seconds:.1f} s is too short for ASR or ICA, which need {MIN_SECONDS}. Set {fix}.")
    return data
