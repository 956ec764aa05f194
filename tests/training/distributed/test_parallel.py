import psutil
import pytest

from tests.helpers import TINY, call, finish, metrics, refusal, start, train, wait_until
from tinnitus_lightning import cli
from tinnitus_lightning.training.distributed import parallel

pytestmark = pytest.mark.slow


def test_folds_side_by_side_give_what_they_give_in_turn(run, cohort, tmp_path):
    settings = [*TINY, f"data.root={cohort}", "trainer.jobs=2"]
    assert "2 processes" in call(cli.train, *settings, f"hydra.run.dir={tmp_path}")
    assert (tmp_path / "windows.csv").read_text() == (run / "windows.csv").read_text()


def test_a_permutation_of_a_network_leaves_one_file(cohort, tmp_path):
    train(tmp_path, *TINY, f"data.root={cohort}", "permutations=1", "split.only=0")
    assert [path.name for path in (tmp_path / "permutations").iterdir()] == ["0.csv"]


def test_light_work_moves_to_the_free_cores_once_that_pays(cohort, tmp_path, monkeypatch):
    settings = ["model=tangent", "data=cohort", f"data.root={cohort}", "split.folds=2", "permutations=5"]
    monkeypatch.setattr(parallel, "_free_cores", lambda: 2)
    assert "processes" not in call(cli.train, *settings, f"hydra.run.dir={tmp_path / 'a'}")
    monkeypatch.setattr(parallel, "_PARALLEL_FROM_SECONDS", 0)
    assert "2 processes" in call(cli.train, *settings, f"hydra.run.dir={tmp_path / 'b'}")
    in_turn = metrics(tmp_path / "a")["permutation"]
    assert metrics(tmp_path / "b")["permutation"] == in_turn and len(set(in_turn["aucs"])) > 2


def is_alive(process):
    return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def test_workers_end_with_a_killed_command(cohort, tmp_path):
    settings = [name for name in TINY if name != "debug=fast"]
    process = start(*settings, f"data.root={cohort}", "trainer.jobs=2", f"hydra.run.dir={tmp_path}")
    wait_until(lambda: len(list(tmp_path.glob("*/curves.csv"))) == 2)
    workers = psutil.Process(process.pid).children()
    process.kill()
    finish(process, code=-9)
    wait_until(lambda: not any(map(is_alive, workers)))
    assert len(workers) >= 2 and not list(tmp_path.glob("*/predictions.csv"))


def test_it_is_refused_beside_several_devices(tmp_path, monkeypatch):
    monkeypatch.setenv("LOCAL_RANK", "0")  # as if launched, which spares starting the ranks
    assert "trainer.jobs" in refusal(train, tmp_path, "trainer.jobs=2", "trainer.devices=2")
