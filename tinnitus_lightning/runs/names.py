"""Names for runs side by side. Runs that get the same name count as replicates of one model."""

from tinnitus_lightning.runs.folder import differing, is_within
from tinnitus_lightning.settings import Config, flatten

# These change a run's results, and not its model.
_OF_REPLICATES = (
    "seed permutations searching split.seed data.adjust data.subgroups data.prevalence trainer.accelerator"
).split()
# Always set today, so that they would part every run from those of the first release.
_NOT_IN_FORMAT_1 = ("clean.ica_frontal", "clean.ica_solver", "data.drop_dead")


def run_names(configs: list[Config]) -> list[str]:
    """The model's name, with the settings that set a run apart from the others."""
    names = []
    for config in configs:
        rivals = [other for other in configs if other["model"]["name"] == config["model"]["name"]]
        apart = {key for rival in rivals for key in _apart(config, rival)}
        settings = [f"{key.removeprefix('model.')}={value}" for key, value in flatten(config).items() if key in apart]
        names.append(" ".join([config["model"]["name"], *settings]))
    return names


def apart_by_data(names: list[str], data_keys: list[str]) -> list[str]:
    """Runs with the same settings are no replicates if the files have changed between them."""
    versions: dict[str, list[str]] = {name: [] for name in names}
    for name, key in dict.fromkeys(zip(names, data_keys, strict=True)):
        versions[name].append(key)
    return [
        f"{name} [files {versions[name].index(key) + 1}]" if len(versions[name]) > 1 else name
        for name, key in zip(names, data_keys, strict=True)
    ]


def _apart(one: Config, other: Config) -> list[str]:
    shared = flatten(one).keys() & flatten(other).keys()
    # Another data= or split= has settings of its own, and its name says enough.
    replaced = [group for group in ("data", "split") if one[group]["name"] != other[group]["name"]]
    return [
        key
        for key in differing(one, other)
        if not is_within(key, _OF_REPLICATES)
        and key not in (f"{group}._target_" for group in replaced)
        and (key in shared or not is_within(key, [*replaced, *_NOT_IN_FORMAT_1]))
    ]
