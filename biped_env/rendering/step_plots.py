"""Plots of a `step` library."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from biped_env.control.stride import TURN, path_of
from biped_env.gaits.mask_table import digits_of
from biped_env.gaits.step.library import StepLibrary
from biped_env.gaits.step.mask import COASTING, box_coordinates, gates_of
from biped_env.gaits.step.records import SwitchMask
from biped_env.rendering.figures import CORRIDOR, GOAL, MASK_COLOURS, ROBOT

_STRIDES_DRAWN = 3


def plot_library(library: StepLibrary) -> Figure:
    figure = Figure(figsize=(14, 8), layout="constrained")
    panels = figure.subplot_mosaic([["paths", "switches"], ["gates", "switches"]])
    _plot_paths(panels["paths"], library)
    if library.mask:
        _plot_switches(panels["switches"], library, library.mask)
        _plot_gates(panels["gates"], library, library.mask)
    else:
        panels["switches"].set_title("no state mask")
    figure.suptitle(library.name, parse_math=False)
    return figure


def _plot_paths(axes: Axes, library: StepLibrary) -> None:
    for index, stride in enumerate(library.steady_strides):
        path, facing = np.zeros(1, complex), 1 + 0j
        for _ in range(_STRIDES_DRAWN):
            path = np.append(path, path[-1] + facing * path_of(stride))
            facing *= np.exp(1j * stride[TURN])
        end, tip = path[-1], path[-1] + 0.5 * library.radius * facing
        axes.plot(path.real, path.imag, color=CORRIDOR, linewidth=0.6)
        arrow = {"arrowstyle": "<-", "color": ROBOT, "shrinkA": 0, "shrinkB": 0}
        axes.annotate(
            str(index), (end.real, end.imag), (tip.real, tip.imag), arrowprops=arrow, ha="center", va="center"
        )
        axes.update_datalim([(tip.real, tip.imag)])
    axes.set(xlabel="forward (m)", ylabel="left (m)", aspect="equal", adjustable="datalim")
    axes.set_title(f"each action for {_STRIDES_DRAWN} steady strides: the centre of mass, and the last heading")


def _plot_switches(axes: Axes, library: StepLibrary, mask: SwitchMask) -> None:
    colours = ListedColormap([MASK_COLOURS["a fall"], MASK_COLOURS["masked"], MASK_COLOURS["allowed"]])
    axes.pcolormesh(digits_of(mask.verdicts), cmap=colours, vmin=0, vmax=2, edgecolor="white", linewidth=0.5)
    ticks = np.arange(len(library)) + 0.5
    axes.set_xticks(ticks, map(str, range(len(library))))
    axes.set_yticks(ticks, [f"{label}   {index}" for index, label in enumerate(library.labels)])
    axes.set(
        xlabel="next action", ylabel="last action", ylim=(len(library), 0), title="switches, as PyBullet walked them"
    )
    keys = [Patch(color=colour, label=name) for name, colour in MASK_COLOURS.items()]
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.07), ncols=3, frameon=False)


def _plot_gates(axes: Axes, library: StepLibrary, mask: SwitchMask) -> None:
    def box(low: np.ndarray, high: np.ndarray, colour: str, label: str | None, fill: bool = False) -> None:
        axes.add_patch(
            Rectangle(tuple(low), *(high - low), edgecolor=colour, facecolor=(colour, 0.15 * fill), label=label)
        )

    settled = (np.array(corner)[:, COASTING] for corner in (mask.settled_low, mask.settled_high))
    for index, (low, high) in enumerate(zip(*settled)):
        box(low, high, CORRIDOR, None if index else "where an action's strides end", fill=True)
    low, high = gates_of(library.pendulum, mask)
    for index, colour in ((library.primitives.first, GOAL), (int(library.commands[:, 0].argmax()), ROBOT)):
        box(low[index], high[index], colour, f"where '{library.labels[index]}' is allowed")
    axes.plot(
        *(library.fixed_points @ box_coordinates(library.pendulum))[:, COASTING].T,
        "k.",
        markersize=3,
        label="steady walking",
    )
    axes.set(xlabel="forward (m/s)", ylabel="left (m/s)", title="the coasting velocity, which the mask reads")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=False)
