"""One rank of a run on several devices."""

from pathlib import Path
from typing import Any

from tinnitus_lightning.imports import freezing_imports, importing
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.training.distributed.processes import serve


def _train(job: dict[str, Any]) -> None:
    with importing():
        from tinnitus_lightning.commands.train import train

    train(job["config"], RunFolder(Path(job["folder"])), job["sweep"], job["resuming"], job.get("warnings", ()))


def main() -> None:
    with freezing_imports():
        serve(_train)


if __name__ == "__main__":
    main()
