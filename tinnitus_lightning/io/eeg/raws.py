"""MNE's Raw and Epochs as streams."""

import mne
import numpy as np
from numpy.typing import ArrayLike

from tinnitus_lightning.io.eeg.marks import Annotation
from tinnitus_lightning.io.eeg.stream import Event, Stream

MICROVOLTS = 1e6


def of_raw(raw: mne.io.BaseRaw, corrections: ArrayLike = 1.0) -> Stream:
    """`corrections` has a factor for each channel whose unit MNE mistook."""
    gains = MICROVOLTS * np.reshape(corrections, (-1, 1))
    others = {name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind != "eeg"}
    return Stream(
        raw.info["sfreq"],
        list(raw.ch_names),
        int(raw.n_times),
        read=lambda start, stop: raw.get_data(start=start, stop=stop) * gains,
        annotations=listed_annotations(raw.annotations, raw.first_time),
        triggers=lambda: triggers(raw),
        unusable=others | set(raw.info["bads"]),
    )


def of_epochs(epochs: mne.BaseEpochs) -> Stream:
    epochs.load_data().pick("eeg", exclude="bads")
    stream = Stream.of_array(epochs.get_data() * MICROVOLTS, epochs.info["sfreq"], epochs.ch_names)
    names = {code: name for name, code in epochs.event_id.items()}
    seconds = len(epochs.times) / stream.sfreq
    stream.annotations = [(i * seconds - epochs.tmin, 0.0, names[code]) for i, code in enumerate(epochs.events[:, 2])]
    return stream


def listed_annotations(annotations: mne.Annotations, first_time: float = 0) -> list[Annotation]:
    return [(float(a["onset"] - first_time), float(a["duration"]), str(a["description"])) for a in annotations]


def triggers(raw: mne.io.BaseRaw) -> list[Event]:
    events: list[Event] = []
    for pick in mne.pick_types(raw.info, stim=True):
        name = raw.ch_names[pick]
        if name in raw.annotations.description:  # EGI's reader gives each event both ways
            continue
        # BioSemi keeps the amplifier's state above the low 16 bits.
        codes = raw.get_data(picks=[pick])[0].astype(np.int64) & 0xFFFF
        onsets = np.flatnonzero((np.diff(codes) != 0) & (codes[1:] != 0)) + 1
        events += [(onset / raw.info["sfreq"], str(codes[onset])) for onset in onsets]
    return events
