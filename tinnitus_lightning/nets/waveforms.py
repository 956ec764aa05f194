"""An ABR trace as its shape and its own delay, so that a dense layer can read either."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

_SIZE = 10  # the norm of a shape
_SHARPNESS = 50  # of the choice among delays, for each unit of correlation
_USUAL_DELAY_MS = 0.25
_PER_MS = 5  # the weight of the delay beside the shape


class ShapeAndDelay(nn.Module):
    """(batch, n_times) to (batch, n_times + 1): the trace at unit size, moved onto a template, and by how much."""

    template: Tensor
    delays: Tensor

    def __init__(self, n_times: int, step_ms: float, reach_ms: float) -> None:
        super().__init__()
        self.reach = round(reach_ms / step_ms)
        self.register_buffer("template", torch.zeros(n_times))
        self.register_buffer("delays", step_ms * torch.arange(-self.reach, self.reach + 1.0), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        with torch.autocast(x.device.type, enabled=False):
            x = F.normalize(x.float(), dim=1, eps=1e-30)
            moved = F.pad(x, (self.reach, self.reach)).unfold(1, x.shape[1], 1)
            # A soft choice, so that a trace of mere noise stays where it is.
            chances = (_SHARPNESS * moved @ self.template - 0.5 * (self.delays / _USUAL_DELAY_MS) ** 2).softmax(dim=1)
            shape = (chances[:, :, None] * moved).sum(dim=1)
            return torch.cat([_SIZE * shape, _PER_MS * (chances @ self.delays)[:, None]], dim=1)
