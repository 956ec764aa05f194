"""From Hydra's configuration to a command."""
