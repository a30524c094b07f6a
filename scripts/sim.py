"""`biped sim` runs a `SimulatedRobot` as a ROS 2 node."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from biped_env.backends.registry import BACKENDS
from biped_env.rendering.figures import save_video
from biped_env.simulated.film import FPS, Film
from biped_env.simulated.floors import floor_from
from biped_env.simulated.robot import USUAL_DRIFT, SimulatedRobot, library_that_stands
from biped_env.support.compiled import Array
from biped_env.support.errors import require_between, require_choice
from biped_env.worlds.geometry.shapes import corners_of
from biped_env.worlds.limits import MAX_PEOPLE

from .arguments import add_library_argument, whole_number
from .ros_nodes import add_ros_arguments, import_node
from .terminal import progress_bars

_BOX = 0.6  # m a side


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--world", help="a world file, or a ROS map's YAML file (default: the map comes on its topic)")
    add("--start", type=float, nargs=3, metavar=("X", "Y", "HEADING"), help="default: the world's, or initialpose")
    add("--people", type=whole_number, metavar="N", help="who roam the floor (default: the world's own)")
    add("--noticing", type=float, metavar="SHARE", help="of people who react to the robot (default: 0.75)")
    meaning = f"put a box of {_BOX:g} m here, which is not on the map; give it again for each"
    add("--box", type=float, nargs=2, action="append", default=[], metavar=("X", "Y"), help=meaning)
    add_library_argument(parser, default="g1-rl")
    add("--backend", choices=BACKENDS, help="default: the library's own, which is mujoco for g1-rl")
    add("--drift", type=float, default=USUAL_DRIFT, metavar="M", help="of the odometry in 10 m (default: %(default)s)")
    add("--seed", type=whole_number, default=0, help="of the people, the drift and the scans (default: 0)")
    add("--seconds", type=float, default=math.inf, help="simulated, after which it ends (default: at Ctrl-C)")
    add("--video", type=Path, metavar="FILE.mp4", help="film the walk, once it has ended")
    add_ros_arguments(parser, "-p speed_factor:=2")


def run(args: Namespace) -> None:
    node = import_node("simulator")
    # The robot may be made much later, so what can be checked is checked now.
    require_between("--seconds", args.seconds, 0.1, math.inf)
    require_between("--people", args.people or 0, 0, MAX_PEOPLE)
    require_between("--noticing", args.noticing or 0, 0, 1)
    require_between("--drift", args.drift, 0, 2)
    if args.video:
        require_choice("kind of video", args.video.suffix.lower(), [".mp4"])
        args.video.parent.mkdir(parents=True, exist_ok=True)
    boxes = [{"polygon": corners_of((x - _BOX / 2, y - _BOX / 2, x + _BOX / 2, y + _BOX / 2))} for x, y in args.box]
    options = {name: getattr(args, name) for name in ("backend", "people", "noticing", "drift", "seed")}
    make_robot = partial(
        SimulatedRobot, library=library_that_stands(args.library, args.backend), unmapped=boxes, **options
    )
    floor = None if args.world is None else floor_from(args.world)
    make_node = partial(
        node.SimulatorNode, make_robot=make_robot, floor=floor, start=args.start, is_filmed=bool(args.video)
    )
    loopback = node.simulate(make_node, args.seconds, args.ros_args)
    print(loopback.robot.report() if loopback.robot else "The robot was never put down.", flush=True)
    if loopback.film:
        _save(loopback.film, args.video)


def _save(film: Film, path: Path) -> None:
    def frames() -> Iterator[Array]:
        for index, frame in enumerate(film.frames()):
            progress("Filming", index, len(film))
            yield frame

    with progress_bars() as progress:
        save_video(frames(), FPS, path)
    print(f"Saved {path}" + f", at {film.speed} times real time" * (film.speed > 1))
