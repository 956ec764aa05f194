"""`model.init=RUN`: starting from another run's pre-trained weights, if they never saw who is held out here."""

from dataclasses import dataclass
from pathlib import Path

from tinnitus_lightning.data.splits import Fold
from tinnitus_lightning.data.study import Study
from tinnitus_lightning.errors import UserError, listed
from tinnitus_lightning.methods.base import Method
from tinnitus_lightning.runs.checkpoints import layout_of, read_checkpoint
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.manifest import Manifest, Seen
from tinnitus_lightning.training.plan import Model, Plan

_PRETRAINED = "pretrain.ckpt"


@dataclass(frozen=True)
class Start:
    """Pre-trained weights, and everyone whom they have learned from."""

    path: Path
    seen: Seen

    def load_into(self, method: Method) -> None:
        checkpoint = read_checkpoint(self.path)
        layout = layout_of(checkpoint)
        if layout != method.layout:
            raise UserError(
                f"model.init: {self.path} takes {layout.n_times} samples at {layout.sfreq:g} Hz of "
                f"{listed(layout.channels)}, and this run has {method.layout.n_times} at {method.layout.sfreq:g} Hz of "
                f"{listed(method.layout.channels)}. Use that run's model.input, and its channels as data.sites."
            )
        method.start_from(checkpoint["state_dict"])


def choose_starts(plan: Plan, model: Model, study: Study, folds: list[Fold]) -> dict[str, Start]:
    """Choose pre-trained weights for each fold, by its name. They must not have seen the fold's held-out subjects.

    The other run's fold of the same name is tried first, and then its other folds in order.
    """
    if model.settings.init is None:
        return {}
    run = RunFolder(model.settings.init)
    theirs = run.training_config()["model"]
    paths = sorted(run.path.glob(f"repeat*-fold*/{_PRETRAINED}"))
    if not paths:
        raise UserError(f"model.init: {run.path} has no fold that has finished pre-training.")
    bands = {name: tuple(band) for name, band in theirs["bands"].items() if theirs["only_band"] in (None, name)}
    if list(bands.values()) != list(model.build(study.windows.layout).bands().values()):
        raise UserError(f"model.init: {run.path} was trained on other bands. Use its model.bands and only_band.")

    manifest = Manifest(run)
    starts = [Start(path, manifest.seen(path.parent.name)) for path in paths]
    copies = [set(study.recordings["subject"][start.seen.knows(study)]) for start in starts]
    names = [set() if model.settings.init_other_people else start.seen.subjects for start in starts]
    chosen = {}
    for fold in folds:
        unseen = must_be_unseen(plan, study, fold)
        order = sorted(range(len(starts)), key=lambda i: paths[i].parent.name != fold.name)
        clean = [i for i in order if not unseen & (copies[i] | names[i])]
        if not clean:
            raise _refusal(run, fold, unseen & copies[order[0]], unseen & names[order[0]])
        chosen[fold.name] = starts[clean[0]]
    return chosen


def must_be_unseen(plan: Plan, study: Study, fold: Fold) -> set[str]:
    """The subjects whom an earlier run must not have learned from, if it is to be used in `fold`.

    These are the held-out ones. A search is also judged on the validation subjects, and a permutation may hold out
    anyone.
    """
    roles = ["test", "val"] if plan.searching else ["test"]
    subjects = study.windows.index["subject"]
    return set(subjects if plan.permutations else subjects[fold.roles.isin(roles)])


def _refusal(run: RunFolder, fold: Fold, copies: set[str], names: set[str]) -> UserError:
    if copies:
        return UserError(
            f"model.init: {run.path} was trained on recordings of {listed(sorted(copies))}, who are held out in "
            f"{fold.name} here. Use that run's folds (split=file split.path=RUN/splits.csv) and no permutations, "
            "or pre-train on other people."
        )
    return UserError(
        f"model.init: {run.path} was trained on subjects named {listed(sorted(names))}, who are held out in "
        f"{fold.name} here. If these are other people with the same IDs, add model.init_other_people=true."
    )
