"""The mean of the weights over a phase's last steps.

At a constant learning rate the weights keep wandering, and with them the proportion of people who are called patients.
Their mean does not depend on where the last step happened to land.
"""

from dataclasses import dataclass, field

import torch
from torch import Tensor, nn


@dataclass
class WeightMean:
    count: int = 0
    weights: dict[str, Tensor] = field(default_factory=dict)

    @torch.no_grad()
    def add(self, network: nn.Module) -> None:
        self.count += 1
        for name, weight in network.named_parameters():
            if name in self.weights:
                self.weights[name] = self.weights[name].to(weight.device).lerp_(weight, 1 / self.count)
            else:
                self.weights[name] = weight.detach().clone()
