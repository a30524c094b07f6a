"""`biped world import` makes worlds from a map, with recorded people or live ones."""

import warnings
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from biped_env.env import BipedNavEnv
from biped_env.gaits.ground_use import GroundUse
from biped_env.gaits.library import GaitLibrary
from biped_env.support.errors import InputError, require_between
from biped_env.support.files import naming_file, replacing
from biped_env.support.outputs import free_path, require_no_input
from biped_env.worlds.importers.headings import METRES
from biped_env.worlds.importers.heights import HeightImage
from biped_env.worlds.importers.importing import check_tracks_on_map, open_floor, sampled_worlds, world_on
from biped_env.worlds.importers.maps import Map, read_map
from biped_env.worlds.importers.tracks import PEDESTRIAN_RADIUS, describe_tracks, read_tracks
from biped_env.worlds.limits import MAX_PEOPLE
from biped_env.worlds.outdating import outdated
from biped_env.worlds.populating import with_people
from biped_env.worlds.world import World, pinch_in
from planners.model_based.blind import Blind

from .arguments import add_library_argument, add_map_arguments, whole_number

_TIGHT = 0.2  # m by which a way is wider than the robot. With less, the import says where that is.
_MOST_THINGS = 5000
_OF_TRACKS = ("seconds_per_frame", "columns", "unit", "scale", "classes", "from", "until", "any_speed", "skip_lines")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("map", nargs="?", type=Path, metavar="MAP", help="a ROS map's YAML file, an image, or a Moving AI .map")
    add_map_arguments(parser)
    add("--heights", type=Path, metavar="IMAGE", help="of the ground, in shades of grey, with a pixel for each cell")
    add("--height-range", type=float, nargs=2, metavar=("BLACK", "WHITE"), help="metres; a TIFF of floats needs none")
    add("--start", type=float, nargs=3, metavar=("X", "Y", "HEADING"), help="metres and radians")
    add("--goal", type=float, nargs=2, metavar=("X", "Y"), help="metres")
    add("--goal-radius", type=float, default=1.0, help="default: 1")
    add("--episodes", type=whole_number, metavar="N", help="sample N starts and goals into a folder of worlds")
    add("--seed", type=whole_number, default=0, help="of that sampling, and of the people (default: 0)")
    add("--people", type=whole_number, metavar="N", help="who roam the floor, and may react to the robot")
    add("--unmapped", type=whole_number, metavar="N", help="boxes, chairs and bins to add, which the map does not show")
    add("--shut", type=float, metavar="SHARE", help="of the worlds in which the shortest way is shut (default: 0)")
    add_library_argument(parser)
    add("--out", type=Path, help="JSON or YAML, or with --episodes a folder (default: a new world.json, or worlds)")
    add = parser.add_argument_group("pedestrians").add_argument
    add("--tracks", type=Path, metavar="FILE", help="a table of frame, id, x, y; ETH's obsmat; TrajNet++; PedPy")
    add("--seconds-per-frame", type=float, metavar="S", help="0.04 for UCY and ETH's seq_hotel; 0.0667 for its seq_eth")
    add("--columns", nargs="+", metavar="NAME", help="from the left, as in time,id,x,y or id,frame,x,_,y")
    add("--skip-lines", type=whole_number, metavar="N", help="of a preamble above the table")
    add("--unit", choices=METRES, help="of x and y (default: the file's, or else m)")
    add("--scale", type=float, metavar="M", help="metres to one unit of x and y, such as a pixel")
    add("--classes", nargs="+", metavar="NAME", help="to keep, where a column gives them (default: pedestrians)")
    add("--from", type=float, metavar="S", help="seconds into the recording, or a Unix time; it becomes time 0")
    add("--until", type=float, metavar="S", help="likewise")
    add("--radius", type=float, default=PEDESTRIAN_RADIUS, help="of a pedestrian (default: %(default)s)")
    add("--any-speed", action="store_const", const=True, help="accept speeds that no pedestrian has")


def run(args: Namespace) -> None:
    out = args.out or free_path(Path("world.json" if args.episodes is None else "worlds"))
    _check(args, out)
    library = GaitLibrary.load(args.library)
    heights = args.heights and HeightImage(args.heights, args.height_range)
    if heights:
        GroundUse(library).require_fitted()
    moving = _pedestrians(args) if args.tracks else []
    if args.map:
        floor = read_map(args.map, args.resolution, args.open_unexplored, print, args.keep_specks, heights)
        print(f"Read {args.map}: {describe_map(floor)}")
        check_tracks_on_map(floor, moving)
    else:
        floor = open_floor(moving, *([args.start[:2], args.goal] if args.start else []))
    if args.episodes is None:
        with naming_file(args.map or args.tracks):
            world = world_on(floor, moving, args.start, args.goal, args.goal_radius, library.radius)
            _require_way_over_ground(library, world)
            (world,) = _with_people(_outdated([world], floor, library.radius, args), floor, args)
        world.save(out)
        people = f", with {len(world.people)} people" if world.people else ""
        print(f"Saved {out}: {len(world.obstacles)} obstacles and {len(world.moving)} moving ones{people}")
        if (pinch := pinch_in(world)) and pinch.width < 2 * library.radius + _TIGHT:
            print(f"Tight: {pinch}, and the robot is {2 * library.radius:g} m wide")
        return
    if floor.is_indoors:
        print("The plan has a margin, so starts and goals are kept inside the building")
    with naming_file(args.map or args.tracks):
        walks, suits = partial(_walks, library), partial(_suits, library)
        worlds = sampled_worlds(floor, moving, args.goal_radius, args.episodes, args.seed, library.radius, walks, suits)
        worlds = _with_people(_outdated(worlds, floor, library.radius, args), floor, args)
    with replacing(out.absolute()) as scratch:
        for index, world in enumerate(worlds):
            world.save(scratch / f"world-{index:0{len(str(len(worlds)))}}.json")
    print(f"Saved {len(worlds)} worlds in {out}, for `biped evaluate --world {out} --library {args.library}`")


def _outdated(worlds: list[World], floor: Map, radius: float, args: Namespace) -> list[World]:
    """Return the worlds with the things of --unmapped, and with the shut ways of --shut spread evenly among them."""
    if not (args.unmapped or args.shut):
        return worlds
    rng, share, changed, shut = np.random.default_rng([args.seed, 1]), args.shut or 0.0, [], 0
    for count, world in enumerate(worlds, 1):
        world, is_shut = outdated(
            world, radius, rng, args.unmapped or 0, shut < share * count - 0.5 + 1e-9, floor.is_indoors
        )
        changed.append(world)
        shut += is_shut
    things, gone = sum(len(world.unmapped) for world in changed) - shut, sum(len(world.gone) for world in changed)
    print(f"Out of date: {things} things are not on the map, {gone} on it are gone, and {shut} ways are shut")
    if shut < share * len(worlds) - 0.5:
        warnings.warn("fewer ways are shut than --shut asks, since too few of these routes have another", stacklevel=2)
    return changed


def _with_people(worlds: list[World], floor: Map, args: Namespace) -> list[World]:
    rng = np.random.default_rng(args.seed)
    return [with_people(world, args.people, rng, floor.is_indoors) if args.people else world for world in worlds]


def _require_way_over_ground(library: GaitLibrary, world: World) -> None:
    if world.ground:
        GroundUse(library).checked_scene(world)


def _suits(library: GaitLibrary, world: World) -> bool:
    with suppress(InputError):
        _require_way_over_ground(library, world)
        return True
    return False


def _walks(library: GaitLibrary, world: World) -> bool:
    """Tell whether the search gets the robot to a world's goal.

    A route that is wide enough may still bend too sharply for a robot that cannot stop.
    """
    env, policy = BipedNavEnv(backend="poly", library=library, world=world), Blind()
    obs, info = env.reset(seed=0)
    policy.reset(env)
    while info["outcome"] == "running":
        obs, *_, info = env.step(policy.act(obs, info))
    return bool(info["is_success"])


def describe_map(floor: Map) -> str:
    left, bottom, right, top = floor.bounds
    return f"free floor within x {left:.4g} to {right:.4g} m and y {bottom:.4g} to {top:.4g} m"


def _check(args: Namespace, out: Path) -> None:
    if not (args.map or args.tracks):
        raise InputError("give a map, --tracks, or both")
    require_between("--people", args.people or 0, 0, MAX_PEOPLE)
    require_between("--unmapped", args.unmapped or 0, 0, _MOST_THINGS)
    require_between("--shut", args.shut or 0, 0, 1)
    if not args.tracks and (stray := [name for name in _OF_TRACKS if getattr(args, name) is not None]):
        raise InputError(f"--{stray[0].replace('_', '-')} goes with --tracks")
    if not args.map and (args.resolution is not None or args.open_unexplored or args.keep_specks):
        raise InputError("--resolution, --keep-specks and --open-unexplored go with a map")
    if (args.heights and not args.map) or (args.height_range and not args.heights):
        raise InputError("--heights goes with a map, and --height-range with --heights")
    for end in args.height_range or ():
        require_between("--height-range", end, -100, 100)
    if (args.start is None, args.goal is None) != (args.episodes is not None,) * 2:
        raise InputError("give --start and --goal (`biped world show MAP` helps to pick them), or else --episodes")
    require_no_input(out, [args.map, args.tracks, args.heights])
    if args.episodes is not None and out.exists() and (out.is_file() or any(out.iterdir())):
        raise InputError(f"--out {out} must be a new or empty folder, so that no other worlds mix with these")


def _pedestrians(args: Namespace) -> list[dict[str, Any]]:
    moving = read_tracks(
        args.tracks,
        args.seconds_per_frame,
        args.radius,
        columns=args.columns and ",".join(args.columns).replace(" ", ",").split(","),
        unit=args.unit,
        scale=args.scale,
        classes=args.classes,
        begin=getattr(args, "from"),
        until=args.until,
        any_speed=bool(args.any_speed),
        skip_lines=args.skip_lines or 0,
        say=print,
    )
    print(f"Read {args.tracks}: {describe_tracks(moving)}")
    return moving
