"""The audit's checks of single recordings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tinnitus_lightning.analysis.checks.findings import Finding
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.errors import listed
from tinnitus_lightning.signal.cleaning import Cleaning

PLAUSIBLE_MICROVOLTS = (0.2, 2000.0)
_ALL_WAVES_MS = 9  # with the trough after wave V
_MAINS_DECIBELS = 6  # above the frequencies beside it


def of_eeg(study: Study, cleaning: Cleaning) -> Iterator[Finding]:
    yield from _wrong_notch(study.recordings, cleaning)
    yield from _mostly_rejected(study, cleaning)
    yield from _dead_stretches(study.recordings)
    yield from _faulty_channels(study.recordings)
    yield from _implausible_units(study.recordings)


def short_traces(study: Study) -> Iterator[Finding]:
    if not study.traces:
        return
    ends = pd.Series([trace.start_ms + trace.duration_ms for trace in study.traces])
    usual = ends.groupby(study.recordings["cohort"]).transform("median")
    layout = study.windows.layout
    cuts = ends < min(_ALL_WAVES_MS, 1.1 * 1000 * layout.n_times / layout.sfreq)
    if len(short := study.recordings[cuts & (ends < 0.8 * usual)]):
        message = (
            f"Far shorter than their clinic's other traces: {listed(short['recording'], 4)}. Training cuts all traces "
            f"to the shortest, {ends.min():.3g} ms, and so may lose waves. Remove these rows."
        )
        yield Finding("short", list(short["subject"].unique()), message)


def _mostly_rejected(study: Study, cleaning: Cleaning) -> Iterator[Finding]:
    recordings, layout = study.recordings, study.windows.layout
    if not cleaning.reject:
        return
    is_lost = recordings["removed"].map(lambda phrases: any("windows rejected" in text for text in phrases))
    is_lost &= recordings["windows"] * layout.n_times / layout.sfreq < recordings["seconds"] / 2
    if len(lost := recordings[is_lost.astype(bool)]):
        message = (
            f"clean.reject leaves under half of {len(lost)} of {len(recordings)} recordings: "
            f"{listed(lost['recording'], 4)}. It judges all of a file's channels, so one bad channel is enough, even "
            "outside data.sites. clean.bad_channels mends those."
        )
        yield Finding("rejected", list(lost["subject"].unique()), message)


def _wrong_notch(recordings: pd.DataFrame, cleaning: Cleaning) -> Iterator[Finding]:
    if cleaning.notch not in (50, 60):
        return
    other = 110 - cleaning.notch
    peaks = pd.DataFrame(list(recordings["made"]), columns=["mains_50", "mains_60"], dtype=float).fillna(0)
    missed = recordings[peaks[f"mains_{other:g}"] > np.maximum(_MAINS_DECIBELS, peaks[f"mains_{cleaning.notch:g}"])]
    if len(missed) and (cleaning.lowpass or np.inf) > other - 10:
        message = (
            f"{len(missed)} of {len(recordings)} recordings have {other:g} Hz mains noise, and the notch is at "
            f"{cleaning.notch:g} Hz: {listed(missed['recording'], 4)}. Set clean.notch={other:g}, or for both, "
            "clean=harmonised."
        )
        yield Finding("mains", list(missed["subject"].unique()), message)


def _dead_stretches(recordings: pd.DataFrame) -> Iterator[Finding]:
    if len(faulty := recordings[recordings["dead"].map(len) > 0]):
        cases = [
            f"{name} ({listed((f'{start:.1f} to {stop:.1f} s' for start, stop in dead), 2)})"
            for name, dead in zip(faulty["recording"], faulty["dead"], strict=True)
        ]
        message = (
            f"{len(faulty)} of {len(recordings)} recordings have dead stretches, in which the signal is held, flat or "
            f"absent. These are left out: {listed(cases, 6)}."
        )
        yield Finding("dead", list(faulty["subject"].unique()), message)


def _faulty_channels(recordings: pd.DataFrame) -> Iterator[Finding]:
    for kind in ("flat", "clipped"):
        faulty = recordings[recordings[kind].map(len) > 0]
        if len(faulty):
            cases = [f"{row['recording']} ({listed(row[kind], 6)})" for _, row in faulty.iterrows()]
            message = f"{len(faulty)} of {len(recordings)} recordings have {kind} channels: {listed(cases, 6)}."
            yield Finding(kind, list(faulty["subject"].unique()), message)


def _implausible_units(recordings: pd.DataFrame) -> Iterator[Finding]:
    low, high = PLAUSIBLE_MICROVOLTS
    amplitude = recordings["amplitude"].astype(float)
    odd = recordings[(amplitude > 0) & ~amplitude.between(low, high)]
    # The power of a thousand that brings the amplitude nearest to 20 microvolts.
    for power, rows in odd.groupby(3 * np.round(np.log10(20 / amplitude[odd.index]) / 3)):
        advice = f"Multiply data.scale by 1e{power:.0f}; from its default, that is data.scale=1e{power:.0f}."
        if len(rows) < (amplitude > 0).sum():
            advice = (
                f"They need a factor of 1e{power:.0f} that the others do not: export them again, or leave them out."
            )
        message = (
            f"{listed(rows['recording'], 6)}: an amplitude of {rows['amplitude'].median():.3g} microvolts is "
            f"implausible for EEG, so the unit is probably wrong. {advice}"
        )
        yield Finding("units", list(rows["subject"].unique()), message)
