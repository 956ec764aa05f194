"""The scores that `Trainer.test` shows, for a Trainer of the user's own."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from torchmetrics.functional.classification import binary_auroc, binary_recall, binary_specificity


class SubjectScores:
    """Collects each subject's label and mean probability. Where traces have their own labels, each trace counts."""

    def __init__(self) -> None:
        self.units: dict[str, tuple[float, float]] = {}

    def add(self, index: pd.DataFrame, probabilities: np.ndarray) -> None:
        labelled = index.assign(probability=probabilities).dropna(subset="label")
        for name, rows in labelled.groupby("recording" if "label_unit" in labelled else "subject"):
            self.units[str(name)] = (rows["label"].iloc[0], rows["probability"].mean())

    def finish(self, world_size: int) -> dict[str, float]:
        """Return the scores of all ranks together, and start anew.

        Lightning may give a subject to two ranks so that they have as many batches. That subject still counts once.
        """
        by_rank: list[Any] = [self.units] * world_size
        if world_size > 1:
            torch.distributed.all_gather_object(by_rank, self.units)
        self.units = {}
        units = {name: pair for of_rank in by_rank for name, pair in of_rank.items()}
        if not units:
            return {}
        labels, probabilities = torch.tensor(list(units.values()), dtype=torch.float32).T
        labels = labels.long()
        sensitivity, specificity = binary_recall(probabilities, labels), binary_specificity(probabilities, labels)
        return {
            "test_subject_auc": binary_auroc(probabilities, labels).item(),
            "test_subject_balanced_accuracy": (sensitivity + specificity).item() / 2,
        }
