"""A network's last stage on scans: one small network scores every primitive from the features of its way.

So what it learns of one primitive at a door holds for all. This code runs on torch too.
"""

from collections.abc import Mapping
from typing import Any

from planners.learning.scans.arrays import relu
from planners.learning.scans.ways import FEATURES

_WIDTH = 32
GAIN = 4.0  # so that scores can grow as fast as the choices must sharpen


def scoring_shapes(context: int) -> dict[str, tuple[int, ...]]:
    """Return the shape of each array of weights, after a last hidden layer of this width."""
    return {"direct": (FEATURES, 1), "way": (FEATURES, _WIDTH), "context": (context, _WIDTH), "score": (_WIDTH, 1)}


def scores_of(xp: Any, weights: Mapping[str, Any], primitives: int, features: Any, context: Any) -> Any:
    """Return the scores (batch, primitives) of the ways' flat features, in the context of the last hidden layer."""
    features = xp.reshape(features, (-1, primitives, FEATURES))
    hidden = relu(xp, features @ weights["way"] + (context @ weights["context"])[:, None, :])
    return (features @ (GAIN * weights["direct"]) + hidden @ (GAIN * weights["score"]))[:, :, 0]
