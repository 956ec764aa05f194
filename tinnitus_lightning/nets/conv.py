"""A 1-d convolution that is fast on a CPU for long kernels.

Signals are laid out as (n_times, batch, channels), in which a transform over time is one matrix product.
"""

from functools import cache

import torch
from torch import Tensor, nn
from torch.nn import functional as F


class TimeConv(nn.Conv1d):
    """`nn.Conv1d` with "same" padding, no bias, and the same weights, on (n_times, batch, channels)."""

    def __init__(self, n_in: int, n_out: int, length: int, stride: int = 1) -> None:
        super().__init__(n_in, n_out, length, stride, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        length, stride = self.kernel_size[0], self.stride[0]
        if length == 1:
            return F.linear(x[::stride], self.weight[:, :, 0])
        if x.device.type == "cpu" and length >= 16 and self.in_channels >= 32:  # below these it is slower
            return dft_conv(x, self.weight, stride)
        return library_conv(x, self.weight, stride)


def library_conv(x: Tensor, weight: Tensor, stride: int) -> Tensor:
    # One channels-last image whose height is time and whose width is the batch: no copy is needed.
    length = weight.shape[2]
    image = x[None].permute(0, 3, 1, 2)
    y = F.conv2d(image, weight[..., None], stride=(stride, 1), padding=(length // 2, 0))
    y, n_times = y.permute(0, 2, 3, 1).squeeze(0), -(-len(x) // stride)
    return y if len(y) == n_times else y[:n_times]  # even a slice of everything costs a copy on the way back


def dft_conv(x: Tensor, weight: Tensor, stride: int) -> Tensor:
    (n_times, batch, _), (n_out, n_in, length) = x.shape, weight.shape
    dtype = torch.get_autocast_dtype("cpu") if torch.is_autocast_enabled("cpu") else x.dtype
    of_signal, of_kernel, back = _transforms(n_times, length, stride, dtype)
    signal = (of_signal @ x.reshape(n_times, -1)).view(-1, batch, n_in)
    kernel = (of_kernel @ weight.to(dtype).transpose(0, 1).reshape(-1, length).T).view(-1, n_in, n_out)
    product = torch.bmm(signal, kernel)
    return (back @ product.view(len(product), -1)).view(-1, batch, n_out)


@cache
@torch.inference_mode(False)
def _transforms(n_times: int, length: int, stride: int, dtype: torch.dtype) -> tuple[Tensor, Tensor, Tensor]:
    """Real matrices that turn the convolution into one product for each row of the first two.

    Each complex product of the DFT takes three real ones: (a + ib)(c + id) has the real part
    (a + b)c - b(c + d) and the imaginary part (a + b)c + a(d - c).
    """
    size = max(n_times + length // 2, length)  # long enough not to wrap
    step = 2 * torch.pi / size * torch.arange(size // 2 + 1, dtype=torch.float64)[:, None]
    signal, kernel = step * torch.arange(n_times), step * (torch.arange(length) - length // 2)
    a, b, c, d = signal.cos(), -signal.sin(), kernel.cos(), kernel.sin()
    paired = 2 * torch.arange(len(step)) % size != 0  # the first bin and a Nyquist bin are real, and take one product
    weight = (1 + paired[:, None]).double() / size
    real, imaginary = weight * a[:, ::stride], weight * b[:, ::stride]
    return (
        torch.cat([a + b, b[paired], a[paired]]).to(dtype),
        torch.cat([c, (c + d)[paired], (d - c)[paired]]).to(dtype),
        torch.cat([real + imaginary, -real[paired], imaginary[paired]]).T.contiguous().to(dtype),
    )
