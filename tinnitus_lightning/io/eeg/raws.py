"""MNE's Raw and Epochs as streams."""

from collections.abc import Iterator

import mne
import numpy as np
from numpy.typing import ArrayLike

from tinnitus_lightning.io.eeg.marks import Annotation
from tinnitus_lightning.io.eeg.stream import Event, Stream
from tinnitus_lightning.io.eeg.triggers import Line, TriggerLines

MICROVOLTS = 1e6
_SUMMED_LINES = ("STI 014", "STI101")  # each holds what the other stimulus channels hold, as one code


def of_raw(raw: mne.io.BaseRaw, corrections: ArrayLike = 1.0) -> Stream:
    """Read an MNE Raw in parts. `corrections` has a factor for each channel whose unit MNE mistook."""
    gains = MICROVOLTS * np.reshape(corrections, (-1, 1))
    others = {name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind != "eeg"}
    lines = TriggerLines(lambda: trigger_lines(raw))
    return Stream(
        raw.info["sfreq"],
        list(raw.ch_names),
        int(raw.n_times),
        read=lambda start, stop: raw.get_data(start=start, stop=stop) * gains,
        annotations=listed_annotations(raw.annotations, raw.first_time),
        triggers=lines.events,
        trigger_falls=lines.falls,
        unusable=others | set(raw.info["bads"]),
        marked_bad=set(raw.info["bads"]) - others,
    )


def of_epochs(epochs: mne.BaseEpochs) -> Stream:
    """Lay the epochs end to end, each with the event that it was cut around."""
    epochs.load_data().pick("eeg", exclude="bads")
    stream = Stream.of_array(epochs.get_data() * MICROVOLTS, epochs.info["sfreq"], epochs.ch_names)
    names = {code: name for name, code in epochs.event_id.items()}
    seconds = len(epochs.times) / stream.sfreq
    stream.annotations = [(i * seconds - epochs.tmin, 0.0, names[code]) for i, code in enumerate(epochs.events[:, 2])]
    return stream


def listed_annotations(annotations: mne.Annotations, first_time: float = 0) -> list[Annotation]:
    """MNE's annotations as tuples, in seconds from `first_time`."""
    return [(float(a["onset"] - first_time), float(a["duration"]), str(a["description"])) for a in annotations]


def triggers(raw: mne.io.BaseRaw) -> list[Event]:
    """The events on the stimulus channels."""
    return TriggerLines(lambda: trigger_lines(raw)).events()


def trigger_lines(raw: mne.io.BaseRaw) -> Iterator[Line]:
    """The stimulus channels that `mne.find_events` would read."""
    names = [raw.ch_names[pick] for pick in mne.pick_types(raw.info, stim=True)]
    summed = [name for name in _SUMMED_LINES if name in names]
    for name in summed[:1] or names:
        if name not in raw.annotations.description:  # EGI's reader gives each event both ways
            yield raw.get_data(picks=[raw.ch_names.index(name)])[0], raw.info["sfreq"]
