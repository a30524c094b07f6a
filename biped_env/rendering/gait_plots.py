"""Plots of a library of the paper's gaits."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from biped_env.control.paper.zero_dynamics import exact_strides
from biped_env.control.stride import TURN, end_state, path_of
from biped_env.gaits.dwell import choose_rule, may_switch, tokens_after
from biped_env.gaits.mask_table import digits_of
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.gaits.paper.limits import sample_strides
from biped_env.gaits.paper.theorem import ellipse
from biped_env.rendering.figures import MASK_COLOURS
from biped_env.robot.chain import phase
from biped_env.support.compiled import Array

_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
_RUN = 200  # strides of random switching


def plot_library(library: PaperLibrary) -> Figure:
    if library.viability:
        return _plot_with_state_mask(library)
    figure = Figure(figsize=(11, 9.5), layout="constrained")
    (cycles, displacements), (sets, errors) = figure.subplots(2, 2)
    _plot_cycles(cycles, library)
    _plot_displacements(displacements, library)
    if library.certificate:
        plot_sets(sets, library, _switching_run(library))
    else:
        sets.set_title("no certificate")
    _plot_fit_errors(errors, library)
    figure.suptitle(library.name, parse_math=False)
    _add_gait_legend(figure, library, min(len(library), 9))
    return figure


def _plot_with_state_mask(library: PaperLibrary) -> Figure:
    """Draw a library with a state mask.

    The upper panels show each primitive's entries over the gait states, with a row for each speed.
    """
    assert library.viability
    mask, columns = library.viability, len(library.design.turns)
    rows = -(-len(library) // columns)
    figure = Figure(figsize=(13, 2.2 * rows + 6.5), layout="constrained")
    above, below = np.ravel(np.array(figure.subfigures(2, height_ratios=[2.2 * rows + 0.8, 5.7])))
    extent = (mask.low[0], mask.high[0], mask.low[1], mask.high[1])
    colours = ListedColormap(
        [MASK_COLOURS["a fall"], MASK_COLOURS["masked"], MASK_COLOURS["allowed"], MASK_COLOURS["allowed"]]
    )
    panels = above.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).flat
    for index, (axes, entries) in enumerate(zip(panels, mask.verdicts)):
        axes.imshow(digits_of(entries), colours, vmin=0, vmax=3, extent=extent, origin="lower", aspect="auto")
        axes.contour(digits_of(mask.inside), [0.5], colors="black", linewidths=0.7, extent=extent, origin="lower")
        axes.plot(*library.fixed_points.T, "k.", markersize=2)
        axes.plot(*library.fixed_points[index], "k+", markersize=9)
        axes.set_title(f"{index}: {library.labels[index]}", fontsize=10)
    above.supxlabel("yaw rate (rad/s); the line bounds the viable set, and the dots are the fixed points", fontsize=10)
    above.supylabel("phase rate (rad/s)", fontsize=10)
    keys = [Patch(color=colour, label=name) for name, colour in MASK_COLOURS.items()]
    above.legend(handles=keys, loc="outside upper right", ncols=3, frameon=False)
    above.suptitle(f"{library.name}: where each action is allowed", parse_math=False)
    cycles, displacements, errors = below.subplots(1, 3)
    _plot_cycles(cycles, library)
    _plot_displacements(displacements, library)
    _plot_fit_errors(errors, library)
    _add_gait_legend(below, library, columns)
    return figure


def plot_sets(axes: Axes, library: PaperLibrary, states: Array) -> None:
    """Draw the basins of attraction, the ellipses whose union is Ω, and a run of gait states."""
    proof = library.certificate
    assert proof is not None
    for index, (centre, shape) in enumerate(zip(library.fixed_points, np.array(proof.lyapunov))):
        axes.plot(*ellipse(centre, shape, proof.levels[index]).T, f"C{index % 10}--", linewidth=0.7)
        axes.plot(*ellipse(centre, shape, proof.omega).T, f"C{index % 10}", label=library.labels[index])
        axes.plot(*centre, f"C{index % 10}+")
    axes.plot(*states.T, "k.-", linewidth=0.4, markersize=3)
    _add_close_up(axes, library, states)
    axes.set(xlabel="yaw rate (rad/s)", ylabel="phase rate (rad/s)", aspect="equal", adjustable="datalim")
    axes.set_title("each gait's basin (dashed) and part of Ω (solid); a run's gait states (black)", fontsize=10)


def _add_close_up(axes: Axes, library: PaperLibrary, states: Array) -> None:
    """Add an inset of the run, which keeps so near the fixed points that beside the basins it is a dot."""
    inset = axes.inset_axes((0.66, 0.08, 0.32, 0.32))
    inset.plot(*states[len(states) // 10 :].T, "k.-", linewidth=0.3, markersize=3)
    for centre, style in zip(library.fixed_points, _styles(library)):
        inset.plot(*centre, "+", color=style["color"], markersize=11, markeredgewidth=1.5)
    inset.set_title("close up: + are fixed points", fontsize=8, pad=2, backgroundcolor="white")
    inset.tick_params(labelsize=6)
    inset.ticklabel_format(useOffset=False)
    inset.locator_params(nbins=3)
    inset.margins(0.15)
    axes.indicate_inset_zoom(inset, edgecolor="grey")


def _styles(library: PaperLibrary) -> list[dict[str, Any]]:
    """Return each primitive's line style.

    With several speeds, the colour goes with the speed and the dashes with the turn.
    """
    turns = len(library.design.turns) if library.design.speeds else 1
    rows_and_columns = (divmod(index, turns) for index in range(len(library)))
    return [
        {"color": f"C{row % 10}", "linestyle": _DASHES[(column + row // 10) % len(_DASHES)]}
        for row, column in rows_and_columns
    ]


def _add_gait_legend(figure: FigureBase, library: PaperLibrary, columns: int) -> None:
    keys = [Line2D([], [], label=label, **style) for label, style in zip(library.labels, _styles(library))]
    by_rows = [key for column in range(columns) for key in keys[column::columns]]
    figure.legend(handles=by_rows, loc="outside lower center", ncols=columns, frameon=False, title="gait")


def _switching_run(library: PaperLibrary) -> Array:
    """Return the gait states of a run of switches. It starts on the edge of the paper's M(κ), which lies in Ω0."""
    proof, rule, rng = library.certificate, choose_rule(library), np.random.default_rng(0)
    assert proof is not None
    primitive, tokens = library.primitives.straight, rule.capacity
    states = [ellipse(library.fixed_points[primitive], np.array(proof.lyapunov[primitive]), proof.kappa)[12]]
    for _ in range(_RUN):
        chosen = int(rng.integers(len(library))) if may_switch(rule, tokens) else primitive
        primitive, tokens = chosen, tokens_after(rule, tokens, chosen != primitive)
        states.append(end_state(exact_strides(library.model, primitive, states[-1][None])[0], library.state_size))
    return np.array(states)


def _plot_cycles(axes: Axes, library: PaperLibrary) -> None:
    model = library.model
    for steering, state, style in zip(model.steering, library.fixed_points, _styles(library)):
        walk = sample_strides(model.chain, model.gait, steering, state[None])
        q, rates = (np.vstack([*series[0], series[0, 0, :1]]) for series in (walk.angles, walk.rates))
        axes.plot([phase(row) for row in q], [phase(row) for row in rates], linewidth=1, **style)
    axes.set(xlabel="phase θ (rad)", ylabel="phase rate (rad/s)", title="limit cycles: two steps and two impacts")


def _plot_displacements(axes: Axes, library: PaperLibrary) -> None:
    for stride, style in zip(library.steady_strides, _styles(library)):
        path = np.append(0, path_of(stride)).view(float).reshape(-1, 2)
        (line,) = axes.plot(*path.T, **style)
        (x, y), dx, dy = path[-1], 0.04 * np.cos(stride[TURN]), 0.04 * np.sin(stride[TURN])
        axes.arrow(x, y, dx, dy, color=line.get_color(), width=0.002, head_width=0.012)
    axes.set(xlabel="forward (m)", ylabel="left (m)", aspect="equal", adjustable="datalim")
    axes.set_title("the body's path and new heading")


def _plot_fit_errors(axes: Axes, library: PaperLibrary) -> None:
    for position, turn, style in zip(*library.polynomial_errors(), _styles(library)):
        axes.loglog(1e3 * position, np.degrees(turn), ".", markersize=2, color=style["color"])
    axes.set(xlabel="position error (mm)", ylabel="turn error (°)", title="polynomials against the zero dynamics")
