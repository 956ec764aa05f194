"""Public names of earlier releases that the package no longer uses. Only `forwards` leads here."""

from torch import Tensor, nn


class NormReLU(nn.BatchNorm1d):
    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x.flatten(0, 1)).relu_().view(x.shape)
