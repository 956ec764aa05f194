"""The pages of `analysis=inspect`: one for each recording, and one that lists a cohort."""

import warnings
from dataclasses import dataclass, field, replace

import mne
import numpy as np
import pandas as pd

from tinnitus_lightning.analysis.checks.attention import UNUSABLE, Concern, Spectrum
from tinnitus_lightning.data.cleaned import REASONS, CleanedRecording
from tinnitus_lightning.errors import counted, listed
from tinnitus_lightning.io.eeg.channels import has_position
from tinnitus_lightning.report import inspect_figures as figures
from tinnitus_lightning.report.drawing import Drawing
from tinnitus_lightning.report.page import Link, Section
from tinnitus_lightning.signal.cleaning import Cleaning

_HIGHLIGHTED = 5


@dataclass(frozen=True)
class Overview:
    """What the cohort's page says of one recording."""

    recording: str
    subject: str
    concerns: list[Concern]
    page: str = ""  # relative to the results' folder; empty if the file cannot be read
    seconds: float = np.nan  # of the file
    seconds_used: float = np.nan
    amplitude: float = np.nan  # microvolts, before cleaning
    bad_channels: list[str] = field(default_factory=list)
    components_removed: int = 0
    decibels: np.ndarray | None = None  # of the median channel after cleaning

    @property
    def priority(self) -> float:
        return sum(concern.weight for concern in self.concerns)

    @property
    def is_unusable(self) -> bool:
        return any(concern.weight >= UNUSABLE for concern in self.concerns)

    @property
    def reasons(self) -> list[str]:
        """The concerns as sentences, the weightiest first."""
        return [f"{concern.text}." for concern in sorted(self.concerns, key=lambda concern: -concern.weight)]


def steps_in_words(cleaning: Cleaning) -> str:
    """The cleaning steps that are switched on, as a sentence."""
    steps = {
        f"high-pass at {cleaning.highpass or 0:g} Hz": cleaning.highpass,
        f"low-pass at {cleaning.lowpass or 0:g} Hz": cleaning.lowpass,
        f"notch at {cleaning.notch or 0:g} Hz": cleaning.notch,
        "interpolation of bad channels": cleaning.bad_channels,
        "ASR": cleaning.asr,
        "ICA": cleaning.ica,
        f"reference ({listed(cleaning.reference)})": cleaning.reference,
        f"scaling to {cleaning.gain or 0:g} µV": cleaning.gain,
        f"rejection above {cleaning.reject or 0:g} µV": cleaning.reject,
    }
    return f"Cleaning: {', '.join(words for words, is_on in steps.items() if is_on) or 'none'}."


def recording_summary(recording: CleanedRecording, cleaning: Cleaning) -> list[str]:
    """The sentences that open a recording's page."""
    eeg, kept = recording.before, int(recording.is_kept.sum())
    read = (
        f"{counted(len(eeg.channels), 'channel')} and {recording.duration:.1f} s, recorded at "
        f"{recording.file_sfreq:g} Hz and used at {eeg.sfreq:g} Hz. Training would use {counted(kept, 'window')} of "
        f"{recording.window_seconds:g} s."
    )
    removed = [f"{phrase[0].upper()}{phrase[1:]}." for phrase in recording.removed]
    return [read, " ".join([steps_in_words(cleaning), *removed])]


def recording_sections(
    recording: CleanedRecording,
    bad: dict[str, str],
    spectra: dict[str, Spectrum],
    cleaning: Cleaning,
    start: float | None,
    seconds: float,
) -> list[Section]:
    """The figures of a recording. A stretch lasts `seconds`; a `start` replaces the typical one."""
    seconds = min(seconds, recording.duration)
    stretches = _stretches(recording, bad, start, seconds)
    guide = "Positive is up. Bad channels are orange, and grey parts are not used."
    if len(recording.before.channels) > figures.MOST_TRACES:
        guide += f" {figures.MOST_TRACES} of the {len(recording.before.channels)} channels are shown."
    sections = [
        Section(title, guide, figures.traces(recording, bad, onset, seconds, one_scale=not cleaning.gain))
        for title, onset in stretches.items()
    ]
    shown = [(onset, seconds) for onset in stretches.values()]
    sections += [
        Section("Timeline", _dropped_in_words(recording), figures.timeline(recording, shown)),
        Section(
            "Spectra",
            "A line for each channel, with any rejected windows included. Bad channels are orange.",
            figures.spectra(recording, bad, spectra),
        ),
        _electrodes_section(recording, bad),
    ]
    if recording.removals.components:
        text = (
            "Each component's map, and what was subtracted around its largest value, in µV at the electrode where it "
            "is strongest. The percentage is ICLabel's probability; a blink without one was found by the frontal "
            "channels."
        )
        sections.append(Section("Removed components", text, figures.components(recording, seconds)))
    elif not recording.refusal:
        text = "ICA removed none." if cleaning.ica else "None, as ICA is off. clean.ica=true switches it on."
        sections.append(Section("Removed components", text))
    return sections


def with_images(sections: list[Section], stamp: str) -> list[Section]:
    """Draw the figures as PNG images, which keep a page of traces small."""
    drawn = []
    with warnings.catch_warnings(), mne.use_log_level("ERROR"):
        warnings.simplefilter("ignore")  # MNE warns of flat channels, which the page names itself
        for section in sections:
            if isinstance(section.figure, Drawing):
                drawn.append(replace(section, figure=replace(section.figure, stamp=stamp).png()))
            else:
                drawn.append(section)
    return drawn


def _stretches(
    recording: CleanedRecording, bad: dict[str, str], start: float | None, seconds: float
) -> dict[str, float]:
    """The start of each stretch that is shown, by its title. They are judged by their range before cleaning."""
    eeg, latest = recording.before, recording.duration - seconds
    is_good = np.array([name not in bad for name in eeg.channels])
    data = eeg.joined()[is_good] if is_good.any() else eeg.joined()
    numbers, firsts, counts = np.unique(eeg.times() // seconds, return_index=True, return_counts=True)
    ranges = (np.maximum.reduceat(data, firsts, axis=1) - np.minimum.reduceat(data, firsts, axis=1)).max(axis=0)
    fullest = np.flatnonzero(counts >= 0.9 * counts.max())
    typical = fullest[np.argsort(ranges[fullest])[(len(fullest) - 1) // 2]]
    if start is None:
        stretches = {"A typical stretch": min(numbers[typical] * seconds, latest)}
    else:
        title = "The chosen stretch" if start <= latest else "The last stretch, as the file ends before the chosen one"
        stretches = {title: min(start, latest)}
    worst = min(numbers[ranges.argmax()] * seconds, latest)
    if worst not in stretches.values():
        stretches["The stretch with the largest swing"] = worst
    return stretches


def _dropped_in_words(recording: CleanedRecording) -> str:
    seconds = {words: recording.seconds_unused(reason) for reason, words in REASONS.items()}
    parts = [
        f"{total:.3g} s {words}" if total < 100 else f"{total:.0f} s {words}"
        for words, total in seconds.items()
        if total
    ]
    text = f"Not used: {'; '.join(parts)}." if parts else "Nothing was dropped."
    if recording.refusal:
        text = "Nothing is used, as the recording cannot be cleaned."
    return f"{text} " + ("Markers with free text are not named." if recording.events else "There are no events.")


def _electrodes_section(recording: CleanedRecording, bad: dict[str, str]) -> Section:
    channels, interpolated = recording.before.channels, recording.removals.interpolated
    faults = [
        f"{name} ({fault}, {'interpolated' if name in interpolated else 'still used'})" for name, fault in bad.items()
    ]
    sentences = [f"Bad, in red: {listed(faults, 40)}." if bad else "No channel is flat, clipped or noisy."]
    if set(bad) - set(interpolated):
        sentences.append("clean.bad_channels=4 interpolates flat and noisy channels.")
    if recording.left_out:
        sentences.append(f"Left out, as they are not scalp EEG or are marked as bad: {listed(recording.left_out, 40)}.")
    unplaced = [name for name in channels if not has_position(name)]
    if unplaced:
        sentences.append(f"No position is known for {listed(unplaced)}.")
    figure = figures.electrodes(recording, bad) if len(channels) - len(unplaced) > 1 else None
    return Section("Electrodes", " ".join(sentences), figure)


def overview_table(overviews: list[Overview]) -> pd.DataFrame:
    """The content of recordings.csv."""
    return pd.DataFrame(
        {
            "recording": one.recording,
            "subject": one.subject,
            "priority": round(one.priority, 2),
            "reasons": " ".join(one.reasons),
            "seconds": one.seconds,
            "seconds_used": one.seconds_used,
            "amplitude": one.amplitude,
            "bad_channels": " ".join(one.bad_channels),
            "components_removed": one.components_removed,
            "page": one.page,
        }
        for one in overviews
    )


def cohort_sections(overviews: list[Overview], hz: np.ndarray) -> list[Section]:
    """The cohort's page. `overviews` start with those that most need a look, and have their spectra at `hz`."""
    urgent = [one for one in overviews if one.concerns]
    others = [one for one in overviews if not one.concerns]
    sections = []
    if urgent:
        table = _linked(urgent).assign(Why=[" ".join(one.reasons) for one in urgent])
        text = "The most urgent come first. Each name opens that recording's page."
        sections.append(Section("Recordings that need a look", text, table=table))
    cleaned = [one for one in overviews if one.decibels is not None]
    if cleaned:
        highlighted = [one.recording for one in cleaned[:_HIGHLIGHTED] if one.concerns]
        figure = figures.cohort_spectra(hz, np.array([one.decibels for one in cleaned]), highlighted)
        text = "A line for each recording's median channel. Those that most need a look are coloured."
        sections.append(Section("Spectra after cleaning", text, figure, private=True))
    if others:
        text = "The checks found nothing in these. They cannot find every fault, so open a few."
        sections.append(Section("Other recordings" if urgent else "Recordings", text, table=_linked(others)))
    return sections


def _linked(overviews: list[Overview]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Recording": Link(one.recording, one.page) if one.page else one.recording,
            "Subject": one.subject,
            "Seconds used": f"{one.seconds_used:.0f} of {one.seconds:.0f}" if one.page else "",
            "µV": one.amplitude,
        }
        for one in overviews
    )
