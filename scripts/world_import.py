"""`biped world import`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from biped_env.support.errors import InputError
from biped_env.worlds.importers.importing import import_world
from biped_env.worlds.importers.tracks import PEDESTRIAN_RADIUS, read_tracks


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("map", nargs="?", type=Path, metavar="MAP.yaml", help="a ROS map_server map")
    add("--start", type=float, nargs=3, required=True, metavar=("X", "Y", "HEADING"), help="metres and radians")
    add("--goal", type=float, nargs=2, required=True, metavar=("X", "Y"))
    add("--goal-radius", type=float, default=1.0, help="default: 1")
    add("--tracks", type=Path, metavar="FILE", help="pedestrians, as rows of frame, id, x, y")
    add("--seconds-per-frame", type=float, metavar="S", help="0.04 for the ETH and UCY data")
    add("--radius", type=float, default=PEDESTRIAN_RADIUS, help="of a pedestrian (default: %(default)s)")
    add("--out", type=Path, default=Path("world.json"), help="JSON or YAML (default: %(default)s)")


def run(args: Namespace) -> None:
    if not (args.map or args.tracks):
        raise InputError("give a map, --tracks, or both")
    if (args.tracks is None) != (args.seconds_per_frame is None):
        raise InputError("--tracks and --seconds-per-frame go together")
    if args.out.resolve() in [path.resolve() for path in (args.map, args.tracks) if path]:
        raise InputError(f"--out {args.out} would overwrite an input")
    moving = read_tracks(args.tracks, args.seconds_per_frame, args.radius) if args.tracks else []
    world = import_world(args.map or args.tracks, args.map, moving, args.start, args.goal, args.goal_radius)
    world.save(args.out)
    print(f"Saved {args.out}: {len(world.obstacles)} obstacles and {len(world.moving)} moving ones")
