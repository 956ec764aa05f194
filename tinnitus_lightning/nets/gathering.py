"""Joining the ranks' outputs into those of the whole batch, so that a loss is the one that a single device computes."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor


def gathered(output: Tensor, total: int) -> Tensor:
    """The whole batch's `output`, with its gradient. If this rank has the whole batch, it is `output` itself.

    Every rank must go on to compute the same loss from the result, so apply dropout before this call.

    Args:
        output: A row for each window that this rank has read.
        total: The number of windows in the whole batch.
    """
    return all_gathered([output], [total])[0]


def all_gathered(outputs: Sequence[Tensor], totals: Sequence[int]) -> list[Tensor]:
    """`gathered` for several outputs, in one exchange between the ranks."""
    if all(len(output) == total for output, total in zip(outputs, totals, strict=True)):
        return list(outputs)
    of_all_ranks = _Gather.apply(torch.cat([output.float().flatten() for output in outputs]))
    pieces = of_all_ranks.split([output.numel() for output in outputs], dim=1)
    # Rows after the total only filled up the last ranks' parts.
    return [
        piece.reshape(-1, *output.shape[1:])[:total]
        for piece, output, total in zip(pieces, outputs, totals, strict=True)
    ]


class _Gather(torch.autograd.Function):
    """From (size,) on each rank to (ranks, size).

    All ranks compute the same loss, so each already has the gradient of its own row, and the backward pass needs no
    exchange. DDP then averages the ranks' gradients, where their sum is wanted; the factor makes up for that.
    """

    @staticmethod
    def forward(ctx: Any, values: Tensor) -> Tensor:
        rows = [torch.empty_like(values) for _ in range(torch.distributed.get_world_size())]
        torch.distributed.all_gather(rows, values)
        return torch.stack(rows)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        return gradient[torch.distributed.get_rank()] * len(gradient)
