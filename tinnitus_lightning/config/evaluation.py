"""What a configuration of `evaluate.py` asks for: scoring with a run, or an analysis."""

from pathlib import Path

from tinnitus_lightning.commands.base import Command, carry_out
from tinnitus_lightning.config.compose import data_preset
from tinnitus_lightning.data.codebook.files import CODEBOOK
from tinnitus_lightning.data.sources.abr import Abr
from tinnitus_lightning.data.sources.outcome import Outcome
from tinnitus_lightning.data.study import Source
from tinnitus_lightning.errors import UserError
from tinnitus_lightning.instantiate import Builder
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.settings import Config
from tinnitus_lightning.signal.cleaning import Cleaning

# These say how to read a file and what its label means, and so carry over to new recordings.
_INHERITED = (
    "sfreq channels key cap scale max_missing positive negative columns encoding visits questionnaire threshold "
    "score_range step level_column prevalence rename label_unit cutoff during crop"
).split()
_NAMES_DATA = {"name", "root", "table"}


def evaluate(config: Config, given: list[str], out: RunFolder) -> None:
    """`given` has the keys that the user set."""
    config = {key: value for key, value in config.items() if key not in ("model", "split")}
    typed = typed_groups(config, given)
    if config.get("analysis", {}).get("_target_", "").endswith(".Erds") and not _NAMES_DATA & set(typed["data"]):
        config["data"] = data_preset("erds_demo") | typed["data"]
        config["analysis"]["group_by"] = config["analysis"]["group_by"] or "thi"
    carry_out(command_of(config, typed), config, out)


def typed_groups(config: Config, given: list[str]) -> Config:
    """The settings of `data` and `clean` that the user gave: all of a group, if they chose the group itself."""
    typed = {}
    for group in ("data", "clean"):
        names = {key.split(".")[1] for key in given if key.startswith(f"{group}.")}
        typed[group] = {name: value for name, value in config[group].items() if name in names or group in given}
    return typed


def command_of(config: Config, typed: Config) -> Command:
    if (config["run"] is None) == ("analysis" not in config):
        raise UserError(
            "Give either run=RUN to score with a run, or analysis=audit, inspect, features, erds or compare."
        )
    if "analysis" not in config:
        return Builder(config["trust"]).build(_scoring(config, typed), Command, "")
    builder = Builder()
    kind = builder.locate(config["analysis"]["_target_"], "analysis")
    inputs = {
        "data": builder.build(config["data"], Source, "data"),
        "cleaning": builder.build(config["clean"], Cleaning, "clean"),
    }
    taken = {name: value for name, value in inputs.items() if name in getattr(kind, "model_fields", ())}
    return builder.build(config["analysis"] | taken, Command, "analysis")


def _scoring(config: Config, typed: Config) -> Config:
    trained, given = RunFolder(Path(config["run"])).training_config(finished=True), typed["data"]
    is_new, data = bool(_NAMES_DATA & set(given)), trained["data"]
    if "name" in given:
        data = {}
    elif is_new:
        source = Builder(config["trust"]).locate(data["_target_"], "data")
        if issubclass(source, Abr):
            preset = data_preset("abr")
            given = {"target" if key == "root" else key: value for key, value in given.items()}
        elif issubclass(source, Outcome):
            preset = data_preset("outcome")
        else:  # the default, which is slow to compose again
            preset = config["data"] if config["data"].get("name") == "cohort" else data_preset("cohort")
        if data.get("label"):  # as a mapping, since new recordings need not have the column
            data["columns"] = (data["columns"] or {}) | {"label": data["label"]}
        data = preset | {key: data[key] for key in _INHERITED if key in data and key in preset}
        if given.get("columns"):  # they add to the run's
            given = given | {"columns": (data["columns"] or {}) | given["columns"]}
    if (stored := Path(config["run"], CODEBOOK)).is_file():
        data = data | {"run_codebook": stored}
        if data.get("codebook") and not Path(data["codebook"]).is_file():  # the run has all that it said
            data["codebook"] = None
    return {
        "_target_": "tinnitus_lightning.commands.score.Score",
        "run": config["run"],
        "data": data | given | {"cache": config["data"]["cache"]},
        "clean": trained["clean"] | typed["clean"],
        "is_new": is_new,
        "trust": config["trust"],
        "accelerator": config["accelerator"],
    }
