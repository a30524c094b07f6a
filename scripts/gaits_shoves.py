"""`biped gaits shoves` counts how many single shoves the robot survives."""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path

from biped_env.gaits.library import GaitLibrary
from biped_env.rendering.figures import save_figure
from biped_env.support.errors import require_between
from planners.experiments.shoves import plot_survival, survival_curves, usual_impulses

from .arguments import add_library_argument, add_out_argument
from .terminal import print_table, progress_bars


def add_arguments(parser: ArgumentParser) -> None:
    add_library_argument(parser, positional_too=True)
    add = parser.add_argument
    add("--impulses", type=float, nargs="+", metavar="N_S", help="default: from gentle to too hard for this robot")
    add_out_argument(parser, Path("runs/shoves.png"))


def run(args: Namespace) -> None:
    library = GaitLibrary.load(args.library)
    impulses = args.impulses or usual_impulses(library)
    for impulse in impulses:
        require_between("an impulse", impulse, 0, 1e3)
    with progress_bars() as progress:
        curves = survival_curves(library, impulses, progress)
    rows = [[name, *(f"{share:.0%}" for share in shares)] for name, shares in curves.items()]
    print_table(["survived", *(f"{impulse:g} N s" for impulse in impulses)], rows)
    if library.always_balances and all(math.isinf(joint.speed) for joint in library.robot.joints.values()):
        print("The library has no speed limits, so only the stops count. A new design reads them from the URDF.")
    save_figure(plot_survival(library, impulses, curves), args.out)
    print(f"Saved {args.out}")
