"""`python -m benchmarks.blinks`: what cleaning leaves of blinks added to real EEG, and takes from EEG without them."""

import os
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import scipy.signal

from tinnitus_lightning.config.mapping import configure
from tinnitus_lightning.io.eeg.channels import positions
from tinnitus_lightning.io.eeg.recordings import Reading, open_recording
from tinnitus_lightning.signal.cleaning import Cleaning, clean
from tinnitus_lightning.signal.eeg import Eeg

CAPS = {
    14: "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4".split(),
    19: "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split(),
    32: (
        "Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz"
    ).split(),
}
_SECONDS = 80


def measure(path: Path, size: int, chain: Cleaning) -> dict[str, float]:
    """Shares of the added blinks' amplitude, and of the power that the filters alone leave."""
    recording = open_recording(path, Reading())
    channels, sfreq = CAPS[size], recording.sfreq
    data = recording.read(0, round(_SECONDS * sfreq))[[recording.channels.index(name) for name in channels]]
    times, sites = np.arange(data.shape[1]) / sfreq, positions(channels)
    course = sum(np.exp(-0.5 * ((times - at) / 0.07) ** 2) for at in np.arange(2, _SECONDS - 2, 3.1))
    blinks = 250 * np.exp(-2.2 * np.linalg.norm(sites - [0, 0.95, -0.3], axis=1))[:, None] * course

    def cleaned(signal: np.ndarray, **changes: object) -> np.ndarray:
        return clean(Eeg([signal], [0], sfreq, channels), chain.model_copy(update=changes))[0].joined()

    plain, added = (cleaned(signal, asr=None, ica=False) for signal in (data, blinks))
    with_blinks, without = cleaned(data + blinks), cleaned(data)

    def kept(signal: np.ndarray, where: np.ndarray, low: int, high: int) -> float:
        powers = (scipy.signal.welch(x[where], sfreq, nperseg=round(sfreq))[1] for x in (signal, plain))
        return float(np.divide(*(power[:, low : high + 1].mean() for power in powers)))

    back, front = sites[:, 1] < -0.6, sites[:, 1] > 0.55
    return {
        "channels": size,
        "blinks left": abs(np.sum(with_blinks * added) / np.sum(added**2)),
        "occipital alpha": kept(with_blinks, back, 8, 13),
        "none added: occipital alpha": kept(without, back, 8, 13),
        "frontal alpha": kept(without, front, 8, 13),
        "frontal 1-4 Hz": kept(without, front, 1, 4),
    }


def main() -> None:
    paths = sorted(Path(os.environ.get("TINNITUS_TEST_DATA", ""), "motor").glob("S*.edf"))
    if not paths:
        raise SystemExit("This benchmark needs real EEG. Set TINNITUS_TEST_DATA to a folder with motor.")
    chain = Cleaning(**configure("train", {"clean": "erds_paper"})[0]["clean"])
    rows = joblib.Parallel(-1)(joblib.delayed(measure)(path, size, chain) for size in CAPS for path in paths)
    table = pd.DataFrame(rows).groupby("channels").agg(["min", "median", "max"])
    print(f"{len(paths)} recordings\n{table.T.to_string(float_format='%.2f')}")


if __name__ == "__main__":
    main()
