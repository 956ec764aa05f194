"""The shape of every command."""

from tinnitus_lightning.errors import stopping_on_full_disk
from tinnitus_lightning.runs.folder import RunFolder
from tinnitus_lightning.settings import Config, Settings
from tinnitus_lightning.terminal import collecting


class Command(Settings):
    """Its fields are its typed settings."""

    def execute(self, out: RunFolder, notes: list[str]) -> None:
        """Write the results into `out`. `notes` grows by each warning that is logged, for the report."""
        raise NotImplementedError


def carry_out(command: Command, config: Config, out: RunFolder) -> None:
    """In this process. `config` is what the command was made from, for the folder's config.yaml."""
    with stopping_on_full_disk(), out.claimed(config), collecting() as notes:
        command.execute(out, notes)
