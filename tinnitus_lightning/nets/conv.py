"""A 1-d convolution that is fast on a CPU for long kernels.

Signals are laid out as (n_times, batch, channels), in which a transform over time is one matrix product.
"""

import math
from functools import cache
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.utils.checkpoint import checkpoint


class TimeConv(nn.Conv1d):
    """`nn.Conv1d` with "same" padding, no bias, and the same weights, on (n_times, batch, channels)."""

    def __init__(self, n_in: int, n_out: int, length: int, stride: int = 1) -> None:
        super().__init__(n_in, n_out, length, stride, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        length, stride = self.kernel_size[0], self.stride[0]
        if length == 1:
            return F.linear(x[::stride], self.weight[:, :, 0])
        if x.device.type == "cpu" and length >= 16:  # below these sizes the library is quicker
            if self.in_channels >= 32:
                return dft_conv(x, self.weight, stride)
            if self.in_channels >= 16 and not torch.is_autocast_enabled("cpu"):
                return blocked_conv(x, self.weight, stride)
        return library_conv(x, self.weight, stride)


def library_conv(x: Tensor, weight: Tensor, stride: int) -> Tensor:
    # One channels-last image whose height is time and whose width is the batch: no copy is needed.
    length = weight.shape[2]
    image = x[None].permute(0, 3, 1, 2)
    y = F.conv2d(image, weight[..., None], stride=(stride, 1), padding=(length // 2, 0))
    return _first(y.permute(0, 2, 3, 1).squeeze(0), math.ceil(len(x) / stride))


def dft_conv(x: Tensor, weight: Tensor, stride: int) -> Tensor:
    """The convolution as a product of spectra, with the transforms written as matrices."""
    n_times, length = len(x), weight.shape[2]
    dtype = torch.get_autocast_dtype("cpu") if torch.is_autocast_enabled("cpu") else x.dtype
    size = max(n_times + length // 2, length)  # long enough not to wrap
    of_signal, of_kernel, back = _transforms(size, n_times, length, range(0, n_times, stride), dtype)
    return _in_time(_filtered(of_signal @ x.reshape(n_times, -1), weight.to(dtype), of_kernel), back)


def blocked_conv(x: Tensor, weight: Tensor, stride: int) -> Tensor:
    """Like `dft_conv`, by overlap-save. With few channels the transforms cost most, and short ones are cheap."""
    n_times, batch, _ = x.shape
    n_out, _, length = weight.shape
    n_blocks = max(1, round(n_times / (1.5 * length)))
    block = stride * math.ceil(n_times / (n_blocks * stride))
    size, first = block + length - 1, length // 2
    of_signal, of_kernel, back = _transforms(size, size, length, range(first, first + block, stride), x.dtype)

    def filtered_spectra(x: Tensor, weight: Tensor) -> Tensor:
        spectra = _BlockSpectra.apply(x.reshape(n_times, -1), of_signal, range(-first, n_times - first, block))
        return _filtered(spectra, weight, of_kernel)

    # The blocks' spectra are 2.5 times the size of the signal. So the backward pass computes them again.
    product = checkpoint(filtered_spectra, x, weight, use_reentrant=False, preserve_rng_state=False)
    y = _in_time(product, back).view(len(back), -1, batch, n_out).transpose(0, 1).flatten(0, 1)
    return _first(y, math.ceil(n_times / stride))


def _filtered(spectra: Tensor, weight: Tensor, of_kernel: Tensor) -> Tensor:
    """The signal's spectra times the kernel's, as (rows, n_signals, n_out)."""
    n_out, n_in, length = weight.shape
    kernel = (of_kernel @ weight.transpose(0, 1).reshape(-1, length).T).view(-1, n_in, n_out)
    return torch.bmm(spectra.view(len(spectra), -1, n_in), kernel)


def _in_time(spectra: Tensor, back: Tensor) -> Tensor:
    return (back @ spectra.view(len(spectra), -1)).view(len(back), -1, spectra.shape[2])


def _first(y: Tensor, n_times: int) -> Tensor:
    return y if len(y) == n_times else y[:n_times]  # even a slice of everything costs a copy in the backward pass


class _BlockSpectra(torch.autograd.Function):
    """The spectra of overlapping blocks: (n_times, n) to (rows, blocks, n).

    With ordinary operations, both passes would pad, unfold and copy the signal.
    """

    @staticmethod
    def forward(ctx: Any, x: Tensor, transform: Tensor, starts: range) -> Tensor:
        ctx.n_times, ctx.blocks = len(x), []
        spectra = x.new_empty(len(transform), len(starts), x.shape[1])
        for number, start in enumerate(starts):
            times = slice(max(start, 0), min(start + transform.shape[1], len(x)))
            columns = transform[:, times.start - start : times.stop - start]
            torch.mm(columns, x[times], out=spectra[:, number])
            ctx.blocks.append((times, columns))
        return spectra

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        total = gradient.new_zeros(ctx.n_times, gradient.shape[2])
        for number, (times, columns) in enumerate(ctx.blocks):
            total[times].addmm_(columns.T, gradient[:, number])
        return total, None, None


@cache
@torch.inference_mode(False)
def _transforms(size: int, n_times: int, length: int, outputs: range, dtype: torch.dtype) -> tuple[Tensor, ...]:
    """Real matrices that turn a circular convolution of `size` into one product for each row of the first two.

    Each complex product of the DFT takes three real ones: (a + ib)(c + id) has the real part
    (a + b)c - b(c + d) and the imaginary part (a + b)c + a(d - c).
    """
    step = 2 * torch.pi / size * torch.arange(size // 2 + 1, dtype=torch.float64)[:, None]
    signal, kernel = step * torch.arange(n_times), step * (torch.arange(length) - length // 2)
    a, b, c, d = signal.cos(), -signal.sin(), kernel.cos(), kernel.sin()
    paired = 2 * torch.arange(len(step)) % size != 0  # the first bin and a Nyquist bin are real, and take one product
    weight = (1 + paired[:, None]).double() / size
    real, imaginary = weight * a[:, list(outputs)], weight * b[:, list(outputs)]
    return (
        torch.cat([a + b, b[paired], a[paired]]).to(dtype),
        torch.cat([c, (c + d)[paired], (d - c)[paired]]).to(dtype),
        torch.cat([real + imaginary, -real[paired], imaginary[paired]]).T.contiguous().to(dtype),
    )
