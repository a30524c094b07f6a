"""The learning curve."""

from matplotlib.figure import Figure


def plot_curve(curve: list[dict[str, float]], task: str) -> Figure:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    steps = [point["steps"] / 1e6 for point in curve]
    for axes, key, label in zip(figure.subplots(1, 2), ("success", "return"), ("success rate", "mean return")):
        axes.plot(steps, [point[key] for point in curve], marker=".")
        axes.set(xlabel="million strides", ylabel=label, title=f"{task}: validation worlds")
        axes.grid(alpha=0.3)
    return figure
