import pytest

from tests.helpers import REPO, config
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.names import run_names

TANGENT = ["model=tangent", "data=cohort"]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("seed=1", ["tangent", "tangent"]),
        ("model.c=7", ["tangent c=1.0", "tangent c=7"]),
        ("~model.bands.gamma", ["tangent bands.gamma=[30.5, 44]", "tangent"]),
        ("data.entities={task:rest}", ["tangent", "tangent data.entities.task=rest"]),
        ("split=holdout", ["tangent split.name=kfold", "tangent split.name=holdout"]),
    ],
)
def test_only_replicates_share_a_name(change, expected):
    assert run_names([config(*TANGENT, "model.c=1.0"), config(*TANGENT, "model.c=1.0", change)]) == expected


def test_two_networks_of_a_user_are_two_models():
    names = run_names([config("model=eegnet", f"model.net._target_=mine.{name}") for name in "AB"])
    assert names == ["eegnet net._target_=mine.A", "eegnet net._target_=mine.B"]


def test_a_setting_that_the_first_release_lacked_counts_once_it_is_used():
    then = RunFolder(REPO / "tests/released/format1/dsuda").config()
    added = {"data": config("data=abr")["data"] | then["data"], "clean": config("data=abr")["clean"] | then["clean"]}
    chosen = added | {"data": added["data"] | {"frequency": 4000}}
    assert run_names([then, then | added]) == ["dsuda", "dsuda"]
    assert run_names([then, then | chosen]) == ["dsuda", "dsuda data.frequency=4000"]
