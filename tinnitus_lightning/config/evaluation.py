"""What `evaluate.py` does: score with a run, or carry out an analysis."""

import logging
from pathlib import Path

from tinnitus_lightning.data.study import Source
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.settings import Settings
from tinnitus_lightning.signal.cleaning import Cleaning
from tinnitus_lightning.targets import Builder, Config
from tinnitus_lightning.terminal import collecting

log = logging.getLogger(__name__)

# These say how to read a file and what its label means, and so carry over to new recordings.
_INHERITED = (
    *(
        "sfreq",
        "channels",
        "key",
        "cap",
        "scale",
        "max_missing",
        "positive",
        "negative",
        "columns",
        "encoding",
    ),
    *("visits", "questionnaire", "threshold", "score_range", "step", "level_column"),
)


class Analysis(Settings):
    def run(self, data: Source, cleaning: Cleaning, out: RunFolder, notes: list[str]) -> None:
        raise NotImplementedError


def evaluate(config: Config, out: RunFolder, typed: Config, presets: dict[str, Config]) -> None:
    """`typed` has the settings that the command line gave. `presets` has other `data=` choices."""
    if (config["run"] is None) == ("analysis" not in config):
        raise UserError("Give either run=RUN to score with a run, or analysis=audit, erds or compare.")
    with out.claimed(config), collecting() as notes:
        if "analysis" in config:
            builder = Builder()
            analysis = builder.build(config["analysis"], Analysis, "analysis")
            data = builder.build(config["data"], Source, "data")
            analysis.run(data, builder.build(config["clean"], Cleaning, "clean"), out, notes)
        else:
            _score(config, out, typed, presets, notes)


def _score(config: Config, out: RunFolder, typed: Config, presets: dict[str, Config], notes: list[str]) -> None:
    from tinnitus_lightning.commands.score import TrainedRun

    run = RunFolder(Path(config["run"]))
    trained, given = run.training_config(finished=True), typed["data"]
    is_new = any(key in given for key in ("name", "root", "table"))
    data = trained["data"]
    if "name" in given:
        data = {}
    elif is_new:
        kind = "abr" if "target" in data else "outcome" if "questionnaire" in data else "cohort"
        data = presets[kind] | {key: data[key] for key in _INHERITED if key in data and key in presets[kind]}
        if kind == "abr":
            given = {"target" if key == "root" else key: value for key, value in given.items()}
    if typed["clean"]:
        log.warning("The cleaning differs from the run's. The probabilities hold only if the result is alike.")
    elif is_new and Cleaning(**trained["clean"]) == Cleaning():
        log.warning("This run takes recordings that are already clean. For raw ones, add clean=mecrl_paper or basic.")
    changes = {"data": data | given | {"cache": config["data"]["cache"]}, "clean": trained["clean"] | typed["clean"]}
    trained_run = TrainedRun(run, changes | {key: config[key] for key in ("trust", "accelerator")})
    (trained_run.score_new if is_new else trained_run.rescore)(out, notes)
