"""Simulated clinics' sheets, and reading them without their recordings."""

import numpy as np
import pandas as pd

from tests.helpers import config
from tinnitus_lightning.data.study import Source
from tinnitus_lightning.instantiate import Builder

HZ = [250, 500, 1000, 2000, 4000, 8000]


def people(count=24, seed=0):
    """Under our own names. Patients have the odd numbers, and hear 20 dB worse."""
    rng, numbers = np.random.default_rng(seed), np.arange(count)
    is_patient = numbers % 2 == 1
    table = pd.DataFrame(
        {"subject": [f"p{i:02}" for i in numbers], "label": np.where(is_patient, "tinnitus", "control")}
    )
    table = table.assign(path=table["subject"] + ".edf", age=rng.integers(20, 70, count))
    table["thi"] = pd.Series(2 * rng.integers(4, 45, count), dtype="Int64").where(is_patient)
    loss = 20 * is_patient + rng.normal(0, 12, count)
    for ear in "RL":
        for hz in HZ:
            table[f"{ear}{hz}"] = (5 * np.round((15 + loss + rng.normal(0, 4, count)) / 5)).clip(-10).astype(int)
    return table


def source_of(folder, table, *settings, codebook=None, data="cohort"):
    table.to_csv(folder / "recordings.csv", index=False)
    if codebook is not None:
        (folder / "codebook.yaml").write_text(codebook, "utf-8")
    return Builder().build(config(f"data={data}", f"data.root={folder}", *settings)["data"], Source, "data")


def cohort_of(folder, table, *settings, **options):
    cohort = source_of(folder, table, *settings, **options).cohort(labelled=True)
    cohort.problems += cohort.unknown_labels
    cohort.problems.raise_any()
    return cohort


def roles(cohort):
    """By heading."""
    return {cohort.codebook.heading(name): column.role for name, column in cohort.codebook.columns.items()}
