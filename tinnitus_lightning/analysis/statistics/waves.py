"""What audiologists report of each ABR trace."""

import logging

import numpy as np
import pandas as pd
import scipy.stats

from tinnitus_lightning.data.study import Study
from tinnitus_lightning.errors import listed
from tinnitus_lightning.io.evoked.traces import Trace
from tinnitus_lightning.signal.waves import WAVES, Pick, pick_waves

log = logging.getLogger(__name__)

_BY_CHANCE, _FEWEST_SUBJECTS, _AGREEING = 0.01, 3, 0.75  # what it takes to call a clinic inverted
_INTERVALS = (("I", "III"), ("III", "V"), ("I", "V"))
# Each column of waves.csv, and its feature and wave in features.csv. Times are in ms, and amplitudes in microvolts.
MEASURES = {f"{feature}_{wave}": (feature, wave) for feature in ("latency", "amplitude") for wave in WAVES}
MEASURES |= {f"interval_{first}_{last}": ("interval", f"{first}-{last}") for first, last in _INTERVALS}
MEASURES["ratio_V_I"] = ("ratio", "V/I")


def wave_table(study: Study) -> pd.DataFrame:
    """The table of waves.csv, with a row for each trace. The cells of a wave that was not found are empty."""
    recordings = study.recordings
    unknown = recordings["recording"][recordings["unit"] == "unknown"]
    if len(unknown):
        log.warning(
            f"The unit of {listed(unknown, 3)} is neither volts nor microvolts, so their waves get no amplitudes. "
            "Name it in the header, as in amplitude_nv."
        )
    known = recordings.filter(["subject", "recording", "cohort", "ear", "level", "frequency"])
    upright = [pick_waves(trace.amplitude, trace.step_ms, trace.start_ms) for trace in study.traces]
    turned = [pick_waves(-trace.amplitude, trace.step_ms, trace.start_ms) for trace in study.traces]
    votes = np.sign(
        [_height_of_five(first) - _height_of_five(second) for first, second in zip(turned, upright, strict=True)]
    )
    inverted = np.zeros(len(recordings), bool)
    for clinic, places in recordings.groupby("cohort").indices.items():
        inverted[places] = _is_inverted(str(clinic), votes[places], recordings["subject"].to_numpy()[places])
    measures = [_measures(trace, turned[i] if inverted[i] else upright[i]) for i, trace in enumerate(study.traces)]
    return known.join(pd.DataFrame(measures, columns=list(MEASURES), dtype=float)).assign(inverted=inverted)


def _height_of_five(picks: dict[str, Pick]) -> float:
    return picks["V"].amplitude if "V" in picks else 0.0


def _is_inverted(clinic: str, votes: np.ndarray, subjects: np.ndarray) -> bool:
    """Whether a clinic records with the vertex negative upwards. No label is used.

    A trace's vote is 1 if its wave V is larger upside down, -1 if it is smaller, and 0 if there is none either way.
    One person's traces can mislead together, so most of several people must agree.
    """
    in_favour, cast = int((votes > 0).sum()), np.count_nonzero(votes)
    if scipy.stats.binom.sf(in_favour - 1, cast, 0.5) > _BY_CHANCE:
        return False
    by_subject = pd.Series(votes)[votes != 0].groupby(subjects[votes != 0]).mean()
    is_clear = len(by_subject) >= _FEWEST_SUBJECTS and bool((by_subject > 0).mean() >= _AGREEING)
    evidence = f"In the {clinic} clinic, wave V is larger upside down in {in_favour} of {cast} traces that have one."
    if is_clear:
        log.warning(f"{evidence} So the waves of all its traces are picked upside down. Check them in the report.")
    else:
        log.warning(
            f"{evidence} Too few people show this, so the waves are picked on the traces as they are. If the vertex "
            "is negative upwards, export the traces with the other polarity."
        )
    return is_clear


def _measures(trace: Trace, picks: dict[str, Pick]) -> dict[str, float]:
    found = {f"latency_{wave}": round(pick.latency_ms, 3) for wave, pick in picks.items()}
    found |= {f"amplitude_{wave}": pick.amplitude * (trace.microvolts or np.nan) for wave, pick in picks.items()}
    for first, last in _INTERVALS:
        if first in picks and last in picks:
            found[f"interval_{first}_{last}"] = round(picks[last].latency_ms - picks[first].latency_ms, 3)
    if "I" in picks and "V" in picks:
        found["ratio_V_I"] = picks["V"].amplitude / picks["I"].amplitude
    return found
