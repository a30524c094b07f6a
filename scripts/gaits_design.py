"""`biped gaits design` makes a gait library for a robot."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from biped_env.gaits.paper.design import design as design_by_paper
from biped_env.gaits.step.design import design as design_by_step
from biped_env.robot.humanoid.reading import NO_HINTS, Hints, Reading, read_humanoid
from biped_env.robot.meshes import path_of
from biped_env.robot.urdf import DEFAULT_URDF, Robot, has_papers_layout
from biped_env.support.errors import InputError, import_extra, require_between
from biped_env.support.files import naming_file
from biped_env.support.outputs import require_no_input

from .arguments import add_out_argument
from .gaits_certify import add_soak_arguments, certify_and_soak, soak_and_report, trial_runner
from .terminal import progress_bars, save_library

_PAPERS_FLAGS = ("turns", "paces", "speeds", "torque")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--urdf", type=path_of, default=DEFAULT_URDF, help="a humanoid, as its maker ships it (default: ours)")
    add(
        "--method",
        choices=["paper", "step"],
        help="default: paper for a robot with the paper's layout, and otherwise step",
    )
    add("--friction", type=float, default=0.5, help="the most friction that a gait may need (default: 0.5)")
    add_out_argument(parser, Path("runs/gaits.json"))
    add_soak_arguments(parser)

    add = parser.add_argument_group("for the method step, where the file does not say").add_argument
    add("--feet", nargs=2, default=(), metavar=("LEFT", "RIGHT"), help="the links that it stands on")
    add("--sole", type=float, nargs=2, default=(), metavar=("LENGTH", "WIDTH"), help="in metres")
    add("--hold", type=_held, nargs="+", action="extend", default=[], metavar="JOINT=ANGLE", help="in radians")

    add = parser.add_argument_group("for the method paper").add_argument
    add("--turns", type=float, nargs="+", metavar="DEGREES", help="default: 0 45 -45")
    add("--paces", type=float, nargs="+", default=[], metavar="RATIO", help="more straight gaits, at these speeds")
    add("--speeds", type=float, nargs="+", default=[], metavar="RATIO", help="every turn at each, with a state mask")
    add("--torque", type=float, help="the most torque that it may need, N m (default: 20, scaled to the robot)")


def _held(text: str) -> tuple[str, float]:
    name, _, angle = text.rpartition("=")
    try:
        if name and math.isfinite(float(angle)):
            return name, float(angle)
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected JOINT=ANGLE, with the angle in radians, not {text!r}")


def run(args: Namespace) -> None:
    require_no_input(args.out, [args.urdf])
    hints = Hints(tuple(args.feet), tuple(args.sole), dict(args.hold))
    papers_flags = [name for name in _PAPERS_FLAGS if getattr(args, name) not in (None, [])]
    is_papers = papers_flags or (hints == NO_HINTS and has_papers_layout(args.urdf))
    if (args.method or ("paper" if is_papers else "step")) == "paper":
        if hints != NO_HINTS:
            raise InputError("--feet, --sole and --hold are for --method step")
        _by_paper(args)
    elif papers_flags:
        raise InputError(f"--{papers_flags[0]} is for --method paper; step chooses its own primitives")
    else:
        _by_step(args, hints)


def _by_paper(args: Namespace) -> None:
    robot = Robot.load(args.urdf)
    if not args.speeds:
        import_extra("cvxpy", "design")  # before minutes of work, not after
    turns = args.turns or [0, 45, -45]
    with progress_bars() as progress:
        library = design_by_paper(robot, turns, args.paces, args.friction, args.torque, progress, args.speeds)
    save_library(library, args.out)  # so that a failure to certify does not lose the design
    certify_and_soak(library, args, args.out)


def _by_step(args: Namespace, hints: Hints) -> None:
    require_between("friction", args.friction, 0.2, 1)
    import_extra("pinocchio", "robots")
    reading = read_humanoid(args.urdf, hints)
    _print_reading(reading)
    with trial_runner(args.out, args.workers) as runner:
        with naming_file(args.urdf):
            library = design_by_step(args.urdf, hints, reading, args.friction, args.seed, runner)
        save_library(library, args.out)
    soak_and_report(library, args, args.out)


def _print_reading(reading: Reading) -> None:
    """Print how the URDF was understood, so that the user can check it before minutes of work."""
    robot = reading.robot
    print(f"Robot: {robot.mass:.4g} kg, with legs of {robot.leg_length:.2f} m on the link {robot.link_names[0]}")
    for leg, side in enumerate(("Right", "Left")):
        sole, foot = robot.soles[leg], robot.link_names[robot.foot_of(leg)]
        joints = ", ".join(robot.joint_names[robot.joints_of(leg)])
        print(f"{side} leg: {joints}; a sole of {sole.length:.3f} by {sole.width:.3f} m on {foot}")
    moved = [f"{name}={angle:g}" for name, angle in reading.held.items() if angle]
    print(f"Held: {', '.join([*moved, f'{len(reading.held) - len(moved)} joints at 0'])}")
    print(*(f"Note: {note}\n" for note in reading.notes), sep="", end="", flush=True)
