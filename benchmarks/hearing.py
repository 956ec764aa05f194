"""The adjusted AUC on simulated subjects, whose features follow their hearing, their class, or both."""

import joblib
import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

from tinnitus_lightning.analysis.predictions import Predictions
from tinnitus_lightning.analysis.scoring.adjusted import adjusted_scores
from tinnitus_lightning.analysis.scoring.metrics import subject_auc
from tinnitus_lightning.analysis.scoring.scores import (
    Estimate,
)
from tinnitus_lightning.data.splits import KFold, as_table

_FEATURES = 10


def one_run(
    seed: int, subjects: int, of_hearing: float, of_class: float, skewed: bool, gap: float = 1.2
) -> dict[str, float]:
    """Patients hear `gap` standard deviations worse; with `skewed`, on a logarithmic scale."""
    rng, labels = np.random.default_rng(seed), np.arange(subjects) % 2
    loss = rng.normal(size=subjects) + gap * labels
    hearing = np.exp(0.6 * loss) if skewed else loss
    x = rng.normal(size=(subjects, _FEATURES))
    x[:, 0] += of_hearing * hearing / hearing.std()
    x[:, 1] += of_class * labels
    index = pd.DataFrame({"subject": [f"s{i}" for i in range(subjects)], "label": labels})
    folds = KFold(name="kfold", seed=seed, val=0, only=None, folds=5, repeats=1).make(index, "unused")
    parts = []
    for fold in folds:
        train, test = fold.roles == "train", fold.roles == "test"
        probability = LogisticRegression(C=0.1).fit(x[train], labels[train]).predict_proba(x[test])[:, 1]
        parts.append(index[test].assign(repeat=0, fold=fold.number, probability=probability))
    predictions = Predictions(pd.concat(parts))
    covariates = index.assign(hearing=hearing).set_index("subject")
    adjusted = adjusted_scores(predictions, covariates, as_table(folds, index))
    auc = adjusted.auc or Estimate(np.nan)
    low, high = auc.interval
    return {
        "auc": subject_auc(predictions),
        "covariates_auc": adjusted.covariates_auc,
        "adjusted_auc": auc.value,
        "cannot_tell": adjusted.auc is None,
        "above_chance": low > 0.5,
        "below_chance": high < 0.5,
    }


def table(runs: int) -> pd.DataFrame:
    def row(name: str, *case: float) -> dict[str, object]:
        means = pd.DataFrame(one_run(seed, 100, *case) for seed in range(runs // 2)).mean()  # type: ignore[arg-type]
        return {"features follow": name} | means.to_dict()

    cases = [
        ("hearing", 3, 0, False),
        ("hearing, skewed", 3, 0, True),
        ("hearing, little overlap", 3, 0, False, 3.0),
        ("the class", 0, 1.5, False),
        ("both", 3, 1.5, False),
    ]
    return pd.DataFrame(joblib.Parallel(-1)(joblib.delayed(row)(*case) for case in cases))
