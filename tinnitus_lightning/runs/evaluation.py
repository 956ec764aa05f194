"""What `evaluate.py` does: score with a run, or carry out an analysis."""

from pathlib import Path

from tinnitus_lightning.data.study import Source
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.runs.config import Builder, Config
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.runs.notices import collecting
from tinnitus_lightning.settings import Settings
from tinnitus_lightning.signal.cleaning import Cleaning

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
    """`typed` is the part of `config["data"]` that the command line set. `presets` has other `data=` choices."""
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
    from tinnitus_lightning.runs.scoring import TrainedRun

    run = RunFolder(Path(config["run"]))
    trained = run.training_config(finished=True)["data"]
    is_new = any(key in typed for key in ("name", "root", "table"))
    if not is_new:
        data = trained
    elif "name" in typed:
        data = config["data"]
    else:
        kind = "abr" if "target" in trained else "outcome" if "questionnaire" in trained else "cohort"
        data = presets[kind] | {key: trained[key] for key in _INHERITED if key in trained and key in presets[kind]}
        if kind == "abr":
            typed = {"target" if key == "root" else key: value for key, value in typed.items()}
    changes = {"data": data | typed | {"cache": config["data"]["cache"]}}
    trained_run = TrainedRun(run, changes | {key: config[key] for key in ("trust", "accelerator")})
    (trained_run.score_new if is_new else trained_run.rescore)(out, notes)
