"""Classical measures of each recording, as the long table of features.csv, and as one row for each subject."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tinnitus_lightning.analysis.statistics.waves import MEASURES
from tinnitus_lightning.data.cache import Cache, key_of
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.data.windows import Block, Layout
from tinnitus_lightning.settings import Band
from tinnitus_lightning.signal import measures
from tinnitus_lightning.terminal import progress

LOGARITHMIC = ("power", "relative_power", "ratio")  # averaged and tested as logarithms
_STIMULUS = ["cohort", "level", "frequency"]


def eeg_features(study: Study, bands: dict[str, Band], highest: float, cache: Cache) -> pd.DataFrame:
    """subject, recording, feature, band, channel, value. A flat channel has no values."""
    windows, tables = study.windows, []
    parts = [(feature, band) for feature in ("power", "relative_power", "wpli") for band in bands]
    parts += [("peak_alpha_frequency", ""), ("aperiodic_exponent", "")]
    names = pd.DataFrame(parts, columns=["feature", "band"])
    names = names.merge(pd.DataFrame({"channel": windows.layout.channels}), how="cross")
    for number in progress("Measures", windows.index["block"].unique()):
        block, recording = windows.blocks[number], study.recordings.iloc[number]
        assert isinstance(block.store, Path)
        mixing = None if block.channels is None else block.channels.tolist()
        key = key_of(block.store.parts[-3:], mixing, windows.layout.model_dump(), list(bands.items()), highest)
        folder = cache.folder("measures", key, partial(_measure, block, windows.layout, bands, highest))
        values = pd.Series(np.load(folder / "measures.npy").ravel())
        table = names.assign(value=values.mask(names["channel"].isin(recording["flat"])))
        tables.append(table.assign(subject=recording["subject"], recording=recording["recording"]))
    return pd.concat(tables, ignore_index=True)[["subject", "recording", "feature", "band", "channel", "value"]]


def abr_features(waves: pd.DataFrame) -> pd.DataFrame:
    """subject, recording, feature, wave, value, from the table of waves.csv."""
    tables = [
        waves[["subject", "recording"]].assign(feature=feature, wave=wave, value=waves[column])
        for column, (feature, wave) in MEASURES.items()
    ]
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def by_case(features: pd.DataFrame, recordings: pd.DataFrame) -> pd.DataFrame:
    """The mean of each subject's recordings in each class, with a column for each measure.

    ABR traces first lose the mean of their clinic and stimulus, or a subject's levels would pass for the subject.
    """
    parts = list(features.columns.drop(["subject", "recording", "value"]))
    values = features["value"].astype(float)
    is_log = features["feature"].isin(LOGARITHMIC)
    values[is_log] = np.log(values[is_log].where(values[is_log] > 0))
    wide = values.set_axis(pd.MultiIndex.from_frame(features[["recording", *parts]])).unstack(parts)
    wide = wide.reindex(columns=pd.MultiIndex.from_frame(features[parts].drop_duplicates()))
    known = recordings.drop_duplicates("recording").set_index("recording").reindex(wide.index)
    if "wave" in parts:
        wide -= wide.groupby(stimuli_of(known)).transform("mean")
        wide.loc[are_alone(known)] = np.nan
    return wide.groupby([known["subject"], known["label"]], dropna=False).mean()


def stimuli_of(recordings: pd.DataFrame) -> pd.Series:
    """A number for each ABR trace, which those of one clinic, level and frequency share."""
    return recordings.groupby(list(recordings.filter(_STIMULUS)), dropna=False).ngroup()


def are_alone(recordings: pd.DataFrame) -> pd.Series:
    """Which ABR traces have a stimulus that no other case has."""
    cases = recordings.groupby(["subject", "label"], dropna=False).ngroup()
    return cases.groupby(stimuli_of(recordings)).transform("nunique") == 1


def _measure(block: Block, layout: Layout, bands: dict[str, Band], highest: float, folder: Path) -> None:
    windows = block.read(np.arange(len(block)))
    hz, power = measures.spectra(windows, layout.sfreq)
    absolute = measures.band_powers(hz, power, bands)
    exponents, peaks = measures.exponents_and_peaks(hz, power, highest)
    with np.errstate(invalid="ignore", divide="ignore"):  # a flat channel
        relative = absolute / measures.total_power(hz, power, bands)
        rows = [absolute, relative, measures.phase_lag_strengths(windows, layout.sfreq, bands)]
    np.save(folder / "measures.npy", np.vstack([*rows, peaks, exponents]))
