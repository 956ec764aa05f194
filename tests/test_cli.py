import re
import subprocess
import sys
import zipfile

import hydra
import pytest

from tests.helpers import REPO, TINY, config, evaluate, refusal, train
from tinnitus_lightning import cli
from tinnitus_lightning.training.plan import read_plan

CONF = REPO / "conf"


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("model.clasify.lr=1", "clasify"),
        ("model=mecrll", "mecrl_small"),
        ("+model.only_bands=1", "Did you mean only_band?"),
        ("model.classify.lr=fast", "model.classify.lr is 'fast'"),
        ("split.folds=1", "split.folds is 1"),
        ("trainer.devices=0", "trainer.devices"),
        ("trainer.precision=half", "trainer.precision"),
        ("+trainer.epochs=3", "epochs"),
        ("data.root=null", "data.root=DIR"),
        ("data.root=nowhere", "nowhere does not exist"),
        ("clean.highpass=90", "below lowpass"),
        ("model.bands.gamma=[30,70]", "Nyquist"),
        ("resume=nowhere", "not a run"),
    ],
)
def test_a_mistaken_setting_is_named(cohort, tmp_path, setting, cause):
    given = [*TINY, f"data.root={cohort}"] if not setting.startswith(("resume", "model=")) else []
    assert cause in refusal(train, tmp_path / "out", *given, setting)
    assert not (tmp_path / "out").exists()


def test_evaluate_says_what_it_needs(tmp_path):
    assert "run=RUN" in refusal(evaluate, tmp_path / "out")


@pytest.mark.parametrize(("argument", "code"), [("--help", 0), ("modle=mecrl", 2), ("seed=${nothing}", 2)])
def test_help_and_typos_do_not_import_torch(tmp_path, argument, code):
    command = [sys.executable, "-X", "importtime", REPO / "train.py", argument]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == code
    assert not re.search(r"\| +(torch|mne|pandas)$", done.stderr, re.MULTILINE)


@pytest.mark.parametrize("name", sorted(path.stem for path in (CONF / "experiment").glob("*.yaml")))
def test_every_experiment_and_the_ends_of_its_sweep_are_valid(name):
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        swept = hydra.compose("train", [f"experiment={name}"], return_hydra_config=True).hydra.sweeper.params or {}
    for end in (0, -1):
        overrides = [f"{key}={values.split(',')[end]}" for key, values in swept.items() if "range" not in values]
        plan, model = read_plan(config(f"experiment={name}", *overrides))
        assert model.settings.name and plan.split.name


def test_the_papers_protocols_and_ablations():
    settings = config("experiment=mecrl_no_task_b")
    assert (settings["model"]["name"], settings["model"]["pretrain"]["tasks"]) == ("mecrl", ["a", "c"])
    assert (settings["split"]["test"], settings["split"]["repeats"], settings["data"]["name"]) == (0.1, 10, "sysu")
    assert config("experiment=mecrl_5_5", "data=cohort")["split"]["test"] == 0.5


def test_every_setting_has_a_comment_somewhere():
    lines = [
        line
        for path in CONF.rglob("*.yaml")
        if "hydra" not in str(path.relative_to(CONF))
        for line in path.read_text().split("\nhydra:")[0].splitlines()
    ]
    settings = [match for line in lines if (match := re.match(r"\s*([a-z]\w*): [^\s#].*?( # .*)?$", line))]
    bands = set(config()["model"]["bands"])
    assert {match[1] for match in settings} - {match[1] for match in settings if match[2]} - bands == set()


def test_the_wheel_works_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=REPO, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    script = "from tinnitus_lightning import cli; print(cli.CONF); cli.train()"
    settings = ["model=tangent", "data.simulation.subjects=8", "data.simulation.seconds=6", "hydra.run.dir=run"]
    done = subprocess.run([sys.executable, "-c", script, *settings], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.startswith(str(tmp_path / "tinnitus_lightning" / "conf")) and cli.CONF == CONF
    assert (tmp_path / "run" / "report.html").is_file(), done.stderr
