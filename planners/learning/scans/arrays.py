"""Small steps that the stages share. `xp` is the arrays' library."""

from typing import Any

import numpy as np


def constant(xp: Any, values: Any) -> Any:
    return xp.asarray(np.asarray(values, np.float32))


def ones_where(xp: Any, is_so: Any) -> Any:
    return xp.astype(is_so, xp.float32)


def row_sums(xp: Any, values: Any) -> Any:
    return xp.sum(values, axis=1, keepdims=True)


def least_of_each(xp: Any, values: Any, count: int) -> Any:
    """Return the least value (rows, groups) in each group of `count` neighbouring columns."""
    least = values[:, ::count]
    for column in range(1, count):
        least = xp.minimum(least, values[:, column::count])
    return least


def picked(xp: Any, values: Any, columns: Any) -> Any:
    """Return the given columns (batch, n) of each row of values (batch, size)."""
    return xp.take_along_axis(values, columns, axis=1)


def relu(xp: Any, values: Any) -> Any:
    return xp.relu(values) if hasattr(xp, "relu") else xp.maximum(values, 0.0)
