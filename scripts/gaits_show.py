"""`biped gaits show`"""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from biped_env.control.stride import DURATION, END_X, END_Y, TURN
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.theorem import dwell_time
from biped_env.gaits.verdicts import digits_of

from .arguments import add_library_argument
from .terminal import print_table


def add_arguments(parser: ArgumentParser) -> None:
    add_library_argument(parser, positional_too=True)
    parser.add_argument("--out", type=Path, default=Path("runs/gaits.png"), help="default: %(default)s")


def run(args: Namespace) -> None:
    from biped_env.rendering.figures import save_figure
    from biped_env.rendering.gait_plots import plot_library

    library = GaitLibrary.load(args.library)
    print_library(library)
    save_figure(plot_library(library), args.out)
    print(f"Saved {args.out}")


def print_library(library: GaitLibrary) -> None:
    rows = []
    for index, (label, stride) in enumerate(zip(library.labels, library.steady_strides)):
        figures = (math.degrees(stride[TURN]), math.hypot(stride[END_X], stride[END_Y]), stride[DURATION], *stride[:2])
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
    if soak := library.soak:
        its_set = "the viable set" if library.viability else "Ω"
        print(
            f"PyBullet: {soak.falls} falls in {soak.strides} strides, {soak.outside_omega} outside {its_set}; errors "
            f"{1e3 * soak.position_rms:.1f} mm and {math.degrees(soak.turn_rms):.2f}° rms, "
            f"{1e3 * soak.position_worst:.1f} mm and {math.degrees(soak.turn_worst):.2f}° at worst"
        )
