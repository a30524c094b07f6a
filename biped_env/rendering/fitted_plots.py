"""The picture of a `fitted` library: how its controller follows commands, and how well the network predicts that."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from biped_env.gaits.fitted.library import FittedLibrary
from biped_env.gaits.fitted.records import AXES, HeldOut, Response
from biped_env.rendering.figures import CORRIDOR, GOAL, MOVER, ROBOT
from biped_env.rendering.ground_plots import plot_abilities

_COMMANDED = "#868e96"
_BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "frameon": False}  # for a legend
_PATHS: tuple[tuple[str, str, Any], ...] = (
    ("walked", ROBOT, "-"),
    ("fitted model", CORRIDOR, "-"),
    ("commands, at their word", _COMMANDED, ":"),
)


def plot_library(library: FittedLibrary) -> Figure:
    report = library.report
    page = Figure(figsize=(13, 16 if library.ground else 9), layout="constrained")
    figure: Any = page
    if library.ground:
        figure, below = figure.subfigures(2, height_ratios=[9, 7])
        plot_abilities(below, library.ground.report, float(library.command_range[1, 0]))
    top, (steps, errors, paths) = figure.subplots(2, 3)
    for axes, name, response in zip(top, AXES, report.responses):
        _plot_delivered(axes, name, response)
    walking = report.responses[-1]
    top[-1].plot(walking.commands, walking.delivered, ".--", color=CORRIDOR, label="the same, while it walks")
    for axes in top:
        axes.legend(frameon=False)
    _plot_steps(steps, report.responses, library.gaits.period)
    _plot_errors(errors, report.held_out)
    _plot_examples(paths, report.held_out)
    title = f"{library.name}, from {library.settings.minutes:g} minutes of log. The first four plots are the model's."
    for falls in report.falls[-1:]:
        title = f"{library.name} in MuJoCo: {falls.falls} falls in {falls.strides} strides of random commands"
    figure.suptitle(title, parse_math=False)
    return page


def _plot_delivered(axes: Axes, name: str, response: Response) -> None:
    axes.plot(response.commands, response.commands, ":", color=_COMMANDED, label="as commanded")
    axes.plot(response.commands, response.delivered, "o-", color=ROBOT, markersize=4, label="delivered, once steady")
    if any(response.dead_band):
        axes.axvspan(*response.dead_band, color=_COMMANDED, alpha=0.25, linewidth=0, label="dead band")
    axes.set(title=name, xlabel="commanded", ylabel="delivered")
    axes.grid(alpha=0.3)


def _plot_steps(axes: Axes, responses: list[Response], period: float) -> None:
    for name, response, colour in zip(AXES, responses, (ROBOT, GOAL, MOVER, CORRIDOR)):
        if response.step_command:
            shares = 100 * np.array(response.step_velocities) / response.step_command
            lag = "" if response.lag is None else f", lag {response.lag:z.2f} s"
            label = f"{name} = {response.step_command:g}{lag}"
            axes.stairs(shares, period * np.arange(len(shares) + 1), baseline=None, color=colour, label=label)
    axes.axhline(100, linestyle=":", color=_COMMANDED)
    axes.set(title="setting off from standing", xlabel="time (s)", ylabel="delivered in each stride (% of the command)")
    axes.update_datalim([(0, 0)])
    axes.legend(**_BELOW)


def _plot_errors(axes: Axes, held_out: HeldOut) -> None:
    places = np.arange(len(held_out.times))
    for offset, errors, (label, colour, _) in zip(
        (-0.2, 0.2), (held_out.model_errors, held_out.command_errors), _PATHS[1:]
    ):
        axes.bar_label(axes.bar(places + offset, errors, 0.4, color=colour, label=label), fmt="%.3f")
    axes.set_xticks(places, [f"after {time:g} s" for time in held_out.times])
    axes.set(title="predicting held-out walking", ylabel="mean error of position (m)")
    axes.legend(**_BELOW)


def _plot_examples(axes: Axes, held_out: HeldOut) -> None:
    for example in held_out.examples:
        for path, (_, colour, style) in zip(example, _PATHS):
            axes.plot(*np.transpose([(0, 0), *path]), style, color=colour, marker="o", markevery=[-1], markersize=4)
    axes.set(xlabel="forward (m)", ylabel="left (m)", aspect="equal", adjustable="datalim")
    axes.set_title(f"{len(held_out.examples)} held-out walks of {held_out.times[-1]:g} s, from the origin")
    axes.legend(
        handles=[Line2D([], [], color=colour, linestyle=style, label=label) for label, colour, style in _PATHS],
        **_BELOW,
    )
