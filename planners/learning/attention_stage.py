"""`attention.py` as a stage that Stable-Baselines3 trains.

Users' checkpoints name `AttentionStage` and `Parts` by their modules, so both must stay importable from where they are.
"""

import math

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from planners.learning.attention import Parts, attend, output_size, shapes_of


def random_weights(shapes: dict[str, tuple[int, ...]]) -> torch.nn.ParameterDict:
    """Return weights (inputs, outputs) that keep a signal's size, and biases of zero."""
    return torch.nn.ParameterDict(
        {name: torch.randn(shape) * (len(shape) - 1) / math.sqrt(shape[0]) for name, shape in shapes.items()}
    )


class AttentionStage(BaseFeaturesExtractor):
    """The first stage of both the policy's network and the value's."""

    def __init__(self, observation_space: spaces.Box, parts: Parts) -> None:
        (size,) = observation_space.shape
        super().__init__(observation_space, output_size(parts, size))
        self.parts = parts
        self.weights = random_weights(shapes_of(parts, size))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return attend(torch, dict(self.weights), self.parts, observations)
