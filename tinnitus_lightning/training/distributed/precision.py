"""Where a GPU would not compute in the precision that was asked for."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

from tinnitus_lightning.errors import UserError


@contextmanager
def without_tf32() -> Iterator[None]:
    """Compute convolutions in full float32. By default, recent NVIDIA GPUs round their inputs to about three digits."""
    try:
        was_allowed = torch.backends.cudnn.allow_tf32
    except RuntimeError:  # the caller has chosen through `fp32_precision`, and torch forbids mixing the two settings
        was_allowed = False
    if not was_allowed:
        yield
        return
    torch.backends.cudnn.allow_tf32 = False
    try:
        yield
    finally:
        torch.backends.cudnn.allow_tf32 = True


def check_precision(device: torch.device, precision: str) -> None:
    """Refuse float16 where the optimiser would ignore the loss scale, and so take steps that have overflowed."""
    if device.type == "mps" and precision == "16-mixed" and torch.__version__ < "2.13":
        raise UserError(
            f"trainer.precision=16-mixed is not safe on Apple's GPU with torch {torch.__version__}, whose fused Adam "
            "ignores the loss scale. Install torch 2.13 or later, or set trainer.precision=32-true."
        )
