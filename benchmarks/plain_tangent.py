"""`tangent` as a user of MNE and pyRiemann would write it: python -m benchmarks.plain_tangent COHORT N_CHANNELS

It checks nothing, explains nothing and writes no report.
"""

import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

BANDS = [(2, 3.5), (4, 7.5), (8, 10), (10, 12), (13, 18), (18.5, 21), (21.5, 30), (30.5, 44)]


def covariances(path: Path, n_chans: int) -> np.ndarray:
    raw = mne.io.read_raw_edf(path, preload=True).pick(range(n_chans))
    bands = []
    for low, high in BANDS:
        epochs = mne.make_fixed_length_epochs(raw.copy().filter(low, high), duration=2).get_data()
        each = epochs @ epochs.mT
        mean = (each / np.trace(each, axis1=1, axis2=2)[:, None, None]).mean(axis=0)
        bands.append(0.999 * mean + 0.001 * np.eye(n_chans) / n_chans)
    return np.array(bands)


def read_cohort(root: Path, n_chans: int) -> tuple[np.ndarray, np.ndarray]:
    table = pd.read_csv(root / "recordings.csv")
    with mne.use_log_level("ERROR"):
        return np.array([covariances(root / path, n_chans) for path in table["path"]]), pd.factorize(table["label"])[0]


def five_folds(matrices: np.ndarray, labels: np.ndarray) -> float:
    probabilities = np.empty(len(labels))
    for train, test in StratifiedKFold(5, shuffle=True, random_state=0).split(matrices, labels):
        vectors = np.hstack([TangentSpace().fit(band[train]).transform(band) for band in matrices.swapaxes(0, 1)])
        model = make_pipeline(StandardScaler(), LogisticRegression(C=0.1, class_weight="balanced", max_iter=1000))
        probabilities[test] = model.fit(vectors[train], labels[train]).predict_proba(vectors[test])[:, 1]
    return float(roc_auc_score(labels, probabilities))


if __name__ == "__main__":
    print(five_folds(*read_cohort(Path(sys.argv[1]), int(sys.argv[2]))))
