"""What a run remembers of its data: enough to refuse a changed cohort, and to know a recording again."""

import numpy as np

from tinnitus_lightning.analysis.audit import copies
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.data.windows import Layout
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.io.atomic import replacing, write_json
from tinnitus_lightning.io.tables import read_written
from tinnitus_lightning.runs.folder import FORMAT, RunFolder


class Manifest:
    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self.content = folder.read_json("data.json")
        self.layout = Layout.model_validate(self.content["layout"])
        self.classes: tuple[str, str] = tuple(self.content["classes"])
        self.simulated: bool = self.content["simulated"]

    @staticmethod
    def write(folder: RunFolder, study: Study) -> None:
        with replacing(folder / "fingerprints.npz") as scratch:
            np.savez(scratch, *study.fingerprints)
        content = {
            "format": FORMAT,
            "layout": study.windows.layout.model_dump(),
            "classes": study.cohort.classes,
            "simulated": study.cohort.simulated,
            "subjects": study.signature(),
            "recordings": study.recordings[["subject", "digest"]].to_dict("records"),
        }
        write_json(folder / "data.json", content)

    def check_unchanged(self, study: Study) -> None:
        then, now = self.content["subjects"], study.signature()
        if changed := sorted(name for name in then | now if then.get(name) != now.get(name)):
            raise UserError(
                f"The data have changed since {self.folder.path} started: the recordings or labels of "
                f"{listed(changed)} differ. Restore them, or start a new run."
            )

    def subjects_trained_on(self) -> set[str]:
        splits = read_written(self.folder / "splits.csv")
        return set(splits["subject"][splits["role"] != "test"])

    def trained_on(self, study: Study) -> np.ndarray:
        """For each of the study's recordings: is it, or is it a copy of, one whose subject some fold learned from?"""
        known = self.content["recordings"]
        with np.load(self.folder / "fingerprints.npz", allow_pickle=False) as stored:
            fingerprints = [stored[f"arr_{i}"] for i in range(len(known))]
        digests = [row["digest"] for row in known] + list(study.recordings["digest"])
        groups = copies(self.layout.kind, digests, fingerprints + study.fingerprints)
        subjects = self.subjects_trained_on()
        return np.isin(groups[len(known) :], [groups[i] for i, row in enumerate(known) if row["subject"] in subjects])
