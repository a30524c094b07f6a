"""The learning curve."""

from matplotlib.figure import Figure


def plot_curve(curve: list[dict[str, float]], task: str) -> Figure:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    steps = [point["steps"] / 1e6 for point in curve]
    successes, returns = figure.subplots(1, 2)
    successes.plot(steps, [100 * point["success"] for point in curve], marker=".")
    successes.set(ylabel="success (%)", ylim=(-2, 102))
    returns.plot(steps, [point["return"] for point in curve], marker=".")
    returns.set(ylabel="mean return")
    for axes in (successes, returns):
        axes.set(xlabel="million strides of training", title=f"{task}: validation worlds")
        axes.grid(alpha=0.3)
    return figure
