"""`biped gaits design`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from biped_env.gaits.design import design
from biped_env.robot.urdf import DEFAULT_URDF, Robot
from biped_env.support.errors import import_extra

from .gaits_certify import add_soak_arguments, certify_and_soak
from .terminal import progress_bars


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--turns", type=float, nargs="+", default=[0, 45, -45], metavar="DEGREES", help="default: 0 45 -45")
    add("--paces", type=float, nargs="+", default=[], metavar="RATIO", help="more straight gaits, at these speeds")
    add("--speeds", type=float, nargs="+", default=[], metavar="RATIO", help="every turn at each, with a state mask")
    add("--urdf", type=Path, default=DEFAULT_URDF, help="a robot with the biped's topology")
    add("--friction", type=float, default=0.5, help="the most friction that a gait may need (default: 0.5)")
    add("--torque", type=float, help="the most torque that it may need, N m (default: 20, scaled to the robot)")
    add("--out", type=Path, default=Path("runs/gaits.json"), help="default: %(default)s")
    add_soak_arguments(parser)


def run(args: Namespace) -> None:
    robot = Robot.load(args.urdf)
    if not args.speeds:
        import_extra("cvxpy", "design")  # before minutes of work, not after
    with progress_bars() as progress:
        library = design(robot, args.turns, args.paces, args.friction, args.torque, progress, args.speeds)
    library.save(args.out)  # so that a failure to certify does not lose the design
    certify_and_soak(library, args, args.out)
