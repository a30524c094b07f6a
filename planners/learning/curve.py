"""The learning curve."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure


def plot_curve(curve: list[dict[str, Any]], task: str) -> Figure:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    steps = [point["steps"] / 1e6 for point in curve]
    successes, returns = figure.subplots(1, 2)
    for name in ("success", "courteous"):
        if name in curve[-1]:
            successes.plot(steps, 100 * np.array([point[name] for point in curve], float), marker=".", label=name)
    successes.set(ylabel="% of episodes", ylim=(-2, 102))
    successes.legend(frameon=False)
    returns.plot(steps, [point["return"] for point in curve], marker=".")
    returns.set(ylabel="mean return")
    for axes in (successes, returns):
        axes.set(xlabel="million strides of training", title=f"{task}: validation worlds")
        axes.grid(alpha=0.3)
    return figure
