# @package _global_
defaults:
  - override /hydra/job_logging: none

hydra:
  # Hydra writes nothing into a job's folder, so it cannot damage a run that is already there.
  output_subdir: null
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}-sweep
    subdir: ${hydra.job.num}
  help:
    template: |
      ${hydra.help.header}
      --cfg job shows every setting of a command; conf/ explains each.
      --version shows the version, and --hydra-help the other flags.
