"""`biped gaits show` prints and plots a gait library."""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from biped_env.control.stride import DURATION, END_X, END_Y, TURN
from biped_env.gaits.fitted.library import FittedLibrary
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.mask_table import ALLOWED, digits_of
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.gaits.paper.theorem import dwell_time
from biped_env.gaits.step.library import StepLibrary
from biped_env.support.outputs import require_no_input

from .arguments import add_library_argument, add_out_argument
from .fitted_report import print_report
from .terminal import print_table


def add_arguments(parser: ArgumentParser) -> None:
    add_library_argument(parser, positional_too=True)
    add_out_argument(parser, Path("runs/gaits.png"))


def run(args: Namespace) -> None:
    require_no_input(args.out, [Path(args.library)])
    show_library(GaitLibrary.load(args.library), args.out)


def show_library(library: GaitLibrary, picture: Path) -> None:
    """Print a library, and save its picture."""
    from biped_env.rendering import fitted_plots, gait_plots, step_plots
    from biped_env.rendering.figures import save_figure

    print_library(library)
    plots: Any = {PaperLibrary: gait_plots, StepLibrary: step_plots, FittedLibrary: fitted_plots}[type(library)]
    save_figure(plots.plot_library(library), picture)
    print(f"Saved {picture}")


def print_library(library: GaitLibrary) -> None:
    if isinstance(library, FittedLibrary):
        print_report(library)
    elif isinstance(library, StepLibrary):
        _print_step(library)
    elif isinstance(library, PaperLibrary):
        _print_paper(library)
    if soak := library.soak:
        its_set = "the mask's set" if library.state_mask.exists else "Ω"
        print(
            f"PyBullet: {soak.falls} falls in {soak.strides} strides, {soak.outside_omega} outside {its_set}; errors "
            f"{1e3 * soak.position_rms:.1f} mm and {math.degrees(soak.turn_rms):.2f}° rms, "
            f"{1e3 * soak.position_worst:.1f} mm and {math.degrees(soak.turn_worst):.2f}° at worst"
        )


def _print_paper(library: PaperLibrary) -> None:
    rows = []
    for index, (label, stride, z) in enumerate(zip(library.labels, library.steady_strides, library.fixed_points)):
        figures = (math.degrees(stride[TURN]), math.hypot(stride[END_X], stride[END_Y]), stride[DURATION], *z)
        rows.append([index, label, *(f"{figure:z.3f}" for figure in figures)])
    print_table(["action", "gait", "turn (°)", "length (m)", "time (s)", "yaw rate*", "phase rate*"], rows)
    if proof := library.certificate:
        terms = f"λ = {proof.contraction}, κ = {proof.kappa:.3g}, ω = {proof.omega:.3g}, μ = {proof.mu:.4g}"
        average = f"N0 ≤ {proof.chatter_bound}, Na ≥ {proof.dwell_bound:.3f}" if proof.chatter_bound else "none"
        print(f"Certificate: {terms}")
        print(f"Dwell time: {dwell_time(proof.dwell_bound)} (bound {proof.dwell_bound:.3f}); average bounds: {average}")
    elif mask := library.viability:
        box = zip(np.min(mask.error_low, axis=0), np.max(mask.error_high, axis=0))
        errors = " and ".join(f"{low:+.3f} to {high:+.3f}" for low, high in box)
        print(f"State mask: at most {mask.limit_share:g} of each limit; over {mask.toppling_share:g} is a fall")
        print(f"Viable set: {digits_of(mask.inside).mean():.0%} of the grid, for errors in z of {errors} rad/s")
    else:
        print("No certificate: run `biped gaits certify`")
    position, turn = map(np.nanmax, library.polynomial_errors())
    print(f"Polynomials: within {1e3 * position:.2g} mm and {math.degrees(turn):.2g}° of the model")


def _print_step(library: StepLibrary) -> None:
    feasible = digits_of(library.mask.verdicts) == ALLOWED if library.mask else np.zeros((len(library), 0))
    rows = [
        [index, label, *(f"{part:z.2f}" for part in command), after.sum()]
        for index, (label, command, after) in enumerate(zip(library.labels, library.commands, feasible))
    ]
    print_table(["action", "gait", "forward (m/s)", "left (m/s)", "turn (rad/s)", "may switch to"], rows)
    robot, gaits = library.robot, library.gaits
    print(f"Robot: {robot.mass:.4g} kg, {robot.leg_joints} joints a leg, in a disc of radius {library.radius:g} m")
    print(
        f"Gait: centre of mass at {gaits.height:g} m, steps of {gaits.step_time:g} s, feet {gaits.step_width:g} m "
        f"apart, friction up to {gaits.friction:g}, top speed {library.commands[:, 0].max():g} m/s"
    )
    if library.mask:
        strides = shortest_path(feasible, unweighted=True)[:, library.primitives.first].max()
        within = "one stride" if strides == 1 else f"{strides:.0f} strides"
        print(f"State mask: {feasible.mean():.0%} of switches allowed; any gait stops within {within}")
    else:
        print("No state mask: run `biped gaits certify`")
