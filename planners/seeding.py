"""Seeding the global generators that a policy may draw from."""

import random
import sys

import numpy as np


def seed_everything(seed: int) -> None:
    """Seed Python's and numpy's generators, and torch's if it has been imported."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed % 2**63)
