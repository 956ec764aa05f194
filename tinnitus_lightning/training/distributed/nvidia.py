"""Noticing an NVIDIA GPU that the installed torch cannot use, and saying which build of torch can."""

import os
import re
import shutil
import subprocess
import warnings
from dataclasses import dataclass

import torch

from tinnitus_lightning.errors import UserError

_TORCH = "2.13.0"  # as in constraints.txt
_USE_THE_CPU = "To work on the CPU, set trainer.accelerator=cpu (for evaluate.py, accelerator=cpu)."
_SECONDS_FOR_NVIDIA_SMI = 10


@dataclass(frozen=True)
class Gpu:
    """What the driver says of a GPU. A number that it does not give is None."""

    name: str
    driver: float | None
    capability: float | None

    def __str__(self) -> str:
        return f"{self.name} (driver {int(self.driver)})" if self.driver else self.name


@dataclass(frozen=True)
class _Build:
    """A build of torch, with the oldest driver and the range of compute capabilities that it supports."""

    name: str
    oldest_driver: int
    oldest_capability: float
    newest_capability: float

    def has_code_for(self, gpu: Gpu) -> bool:
        return gpu.capability is None or self.oldest_capability <= gpu.capability <= self.newest_capability

    def runs_on_driver_of(self, gpu: Gpu) -> bool:
        return gpu.driver is None or gpu.driver >= self.oldest_driver

    @property
    def command(self) -> str:
        # Without the build in the version, pip would keep another build of the same version.
        return f"pip install torch=={_TORCH}+{self.name} --index-url https://download.pytorch.org/whl/{self.name}"


_BUILDS = (_Build("cu130", 580, 7.5, 12.9), _Build("cu126", 525, 5.0, 9.0))  # the newest first


def check_usable(device: torch.device) -> None:
    """Raise a UserError if torch cannot compute on this CUDA device.

    torch also counts a GPU whose driver is too old, or for which its build has no code. Only trying it tells.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # torch's own advice would repeat the message
            _compute_on(device)
    except (RuntimeError, AssertionError, torch.cuda.DeferredCudaCallError) as error:
        cause = str(error).strip().partition("\n")[0].partition(". Please")[0].rstrip(".")
        if re.search("out of memory|busy or unavailable", cause):
            fix = "Another program may be using it: see nvidia-smi, or choose another GPU, as in trainer.devices=[1]."
        elif torch.version.hip:
            fix = "Install a build of torch for this AMD GPU and its version of ROCm."
        else:
            fix = installation_advice(_gpu_of(device))
        raise UserError(
            f"torch {torch.__version__} cannot use the GPU {device}: {cause}.\n{fix}\n{_USE_THE_CPU}"
        ) from None


def unseen_gpu() -> str | None:
    """A message if the machine has an NVIDIA GPU and torch sees none. None also if the GPUs are hidden on purpose."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    has_cuda = torch.version.cuda is not None
    is_hidden = visible in ("", "-1") or (has_cuda and visible is not None)
    if is_hidden or torch.cuda.device_count():
        return None
    gpus = installed_gpus()
    if not gpus:
        return None
    cause = "cannot reach it" if has_cuda else "was built without CUDA"
    return (
        f"This machine has the GPU {gpus[0]}, but torch {torch.__version__} {cause}.\n"
        f"{installation_advice(gpus[0])}\n{_USE_THE_CPU}"
    )


def installation_advice(gpu: Gpu | None) -> str:
    """What to install so that torch can use `gpu`. None stands for a GPU of which nothing is known."""
    if gpu is None:
        return f"Check that nvidia-smi works. For an older GPU or driver, run: {_BUILDS[-1].command}"
    builds = [build for build in _BUILDS if build.has_code_for(gpu)]
    if not builds:
        return f"No build of torch {_TORCH} supports the {gpu.name}. See https://pytorch.org/get-started/locally/"
    for build in builds:
        if not build.runs_on_driver_of(gpu):
            continue
        if torch.__version__ == f"{_TORCH}+{build.name}":
            return f"This build of torch suits the {gpu}, so restart the machine, or install the driver again."
        return f"For the {gpu}, run: {build.command}"
    build = builds[-1]
    return f"Update the NVIDIA driver of the {gpu} to version {build.oldest_driver} or later, and run: {build.command}"


def installed_gpus() -> list[Gpu]:
    """The GPUs that NVIDIA's driver lists, whichever torch is installed."""
    program = shutil.which("nvidia-smi")
    if program is None:
        return []
    for fields in ("name,driver_version,compute_cap", "name,driver_version"):  # an old driver knows only these two
        command = [program, f"--query-gpu={fields}", "--format=csv,noheader"]
        try:
            answer = subprocess.run(
                command, capture_output=True, text=True, errors="replace", timeout=_SECONDS_FOR_NVIDIA_SMI
            )
        except (OSError, subprocess.TimeoutExpired):
            return []
        if answer.returncode == 0:
            return [_read_gpu(line) for line in answer.stdout.splitlines() if line.strip()]
    return []


def _compute_on(device: torch.device) -> None:
    torch.cuda.set_device(device)
    torch.ones(2, device=device).sum().item()


def _gpu_of(device: torch.device) -> Gpu | None:
    """The driver's entry for `device`, or its first one if the two cannot be matched."""
    gpus = installed_gpus()
    number = device.index or 0
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",")
    if number < len(visible) and visible[number].isdecimal():
        number = int(visible[number])
    return gpus[number] if number < len(gpus) else next(iter(gpus), None)


def _read_gpu(line: str) -> Gpu:
    name, _, numbers = line.partition(",")
    driver, _, capability = numbers.partition(",")
    return Gpu(name.strip(), _leading_number(driver), _leading_number(capability))


def _leading_number(text: str) -> float | None:
    found = re.match(r"\d+(\.\d)?", text.strip())
    return float(found.group()) if found else None
