"""What audiologists report of each ABR trace."""

import logging

import numpy as np
import pandas as pd

from tinnitus_lightning.data.study import Study
from tinnitus_lightning.errors import listed
from tinnitus_lightning.io.evoked.traces import Trace
from tinnitus_lightning.signal.waves import WAVES, pick_waves

log = logging.getLogger(__name__)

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
    return known.join(pd.DataFrame(map(_measures, study.traces), columns=list(MEASURES), dtype=float))


def _measures(trace: Trace) -> dict[str, float]:
    picks = pick_waves(trace.amplitude, trace.step_ms, trace.start_ms)
    found = {f"latency_{wave}": round(pick.latency_ms, 3) for wave, pick in picks.items()}
    found |= {f"amplitude_{wave}": pick.amplitude * (trace.microvolts or np.nan) for wave, pick in picks.items()}
    for first, last in _INTERVALS:
        if first in picks and last in picks:
            found[f"interval_{first}_{last}"] = round(picks[last].latency_ms - picks[first].latency_ms, 3)
    if "I" in picks and "V" in picks:
        found["ratio_V_I"] = picks["V"].amplitude / picks["I"].amplitude
    return found
