"""`biped world show` draws a world."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from biped_env.episode.tasks import TASKS, WORLD_SETTINGS
from biped_env.gaits.ground_use import GroundUse
from biped_env.gaits.library import GaitLibrary
from biped_env.people.running import crowd_at_start
from biped_env.rendering.figures import save_figure
from biped_env.rendering.map_view import MapView, page_size, plot_floor
from biped_env.support.outputs import require_no_input
from biped_env.worlds.geometry.route import length_of
from biped_env.worlds.importers.maps import is_map, read_map
from biped_env.worlds.world import World, build_scene, route_points
from planners.model_based.corridor import MARGIN, build_corridor

from .arguments import (
    PEOPLE_HELP,
    add_hallway_arguments,
    add_library_argument,
    add_map_arguments,
    add_out_argument,
    add_task_argument,
    settle_library,
    whole_number,
)
from .world_import import describe_map

_TRACK_SECONDS, _LIVE_SECONDS = 60.0, 20.0


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        type=Path,
        metavar="WORLD",
        help="a world file or a map; with none, the world of --task and --seed",
    )
    add("--world", type=Path, help="the same as WORLD")
    add_map_arguments(parser)
    add_library_argument(parser, default=None)
    add_task_argument(parser, "Clutter")
    add("--people", type=whole_number, metavar="N", help=PEOPLE_HELP)
    add_hallway_arguments(parser)
    add("--seed", type=whole_number, default=0, help="default: 0")
    add_out_argument(parser, Path("runs/world.png"))


def run(args: Namespace) -> None:
    settle_library(args)
    path = args.file or args.world
    require_no_input(args.out, [path])
    if path and is_map(path):
        floor = read_map(path, args.resolution, args.open_unexplored, print, args.keep_specks)
        save_figure(plot_floor(floor.bounds, floor.obstacles, str(path)), args.out)
        print(f"Saved {args.out}: {describe_map(floor)}")
        return
    settings = {name: getattr(args, name) for name in WORLD_SETTINGS}
    world = World.load(path) if path else TASKS[args.task].generator(settings)(args.seed)
    library = GaitLibrary.load(args.library)
    radius, route = library.radius, route_points(world, library.radius, tolls=GroundUse(library))
    view, summary = MapView(world, radius, page_size(world)), f"a route of {length_of(route):.1f} m"
    if not world.ground:  # of which a corridor knows nothing
        corridor = build_corridor(world, radius, MARGIN)
        view.add_corridor(*corridor.drawing())
        summary += f", and a corridor of {len(corridor.polytopes)} polytopes"
    if world.people:
        view.traffic = crowd_at_start(build_scene(world, radius), args.seed).walks_ahead(
            _LIVE_SECONDS, with_robot=False
        )
    view.add_tracks(0, _LIVE_SECONDS if world.people else _TRACK_SECONDS, is_live=bool(world.people))
    name = path or f"{args.task}, seed {args.seed}"
    view.update(0.0, world.start, route, np.zeros((0, 2)), f"{name}, at t = 0: {summary}")
    view.add_legend("its route")
    save_figure(view.figure, args.out)
    print(f"Saved {args.out}: {summary}")
