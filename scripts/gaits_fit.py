"""`biped gaits fit` makes a gait library from a robot's MJCF and its walking policy, or from its logs."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from biped_env.backends.conditions import PhysicsOptions
from biped_env.backends.registry import make_backend
from biped_env.fitting.logs.bags import Topics
from biped_env.fitting.logs.fit import LogRequest, fit_logs
from biped_env.fitting.logs.tables import COLUMNS
from biped_env.gaits.fitted.library import FittedLibrary
from biped_env.gaits.library import GaitLibrary
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, import_extra, require_between, require_choice
from biped_env.support.jobs import Jobs
from biped_env.support.outputs import free_path
from biped_env.support.progress import Progress
from biped_env.support.wheels import fetched
from planners.naming import split_options

from .arguments import add_out_argument, add_range_argument, range_from, whole_number
from .gaits_show import show_library
from .terminal import jobs_beside, progress_bars, save_library

_USUAL_MINUTES, _USUAL_TRIES = 30, 3200
_FOR_MUJOCO, _FOR_LOGS = ("network", "config", "controller", "minutes", "ground"), ("command_topic", "pose_topic")
_FOR_THE_FLAT = ("network", "config", "controller", "minutes", "radius", "range", *_FOR_LOGS)


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_out_argument(parser, Path("runs/fitted.json"))
    add("--seed", type=whole_number, default=0, help="default: 0")

    add = parser.add_argument_group("from a policy, in MuJoCo").add_argument
    add("--mjcf", help="the robot, as its maker ships it")
    add("--network", help="the policy's file. A --controller gets it as the keyword `network`.")
    add("--config", help="Unitree's deploy.yaml. A --controller gets it as the keyword `config`.")
    add("--controller", metavar="MODULE:CLASS", help="for any other policy, or holosoma; add options as in ...,gain=2")
    add("--minutes", type=whole_number, help=f"of random walking to fit to (default: {_USUAL_MINUTES})")
    add("--workers", type=whole_number, help="processes (default: one for each core, up to 8)")

    add = parser.add_argument_group("on ground that is not flat").add_argument
    add("--ground", action="store_true", default=None, help="also drive it at kerbs, stairs and ramps")
    add("--tries", type=whole_number, help=f"at those (default: {_USUAL_TRIES})")
    add("--library", help="a fitted library to add that to, in place of --mjcf; on the flat it stays as it is")

    add = parser.add_argument_group("from a robot's logs").add_argument
    add("--log", type=Path, nargs="+", action="extend", help=f"ROS bags, or tables with {', '.join(COLUMNS)}")
    add("--command-topic", metavar="TOPIC", help="of Twist or TwistStamped, if a bag has several")
    add("--pose-topic", metavar="TOPIC", help="of Odometry or PoseStamped, likewise")

    group = parser.add_argument_group("for what the files do not say")
    add = group.add_argument
    add("--radius", type=float, metavar="M", help="of the robot's disc (default: the one that holds it standing)")
    add("--period", type=float, default=0.5, metavar="S", help="for which each command is held (default: 0.5)")
    add_range_argument(group, usual="the policy's or the log's, or else 1")


def run(args: Namespace) -> None:
    _check_numbers(args)
    sources = [flag for flag in ("mjcf", "log", "library") if getattr(args, flag)]
    if len(sources) != 1:
        raise InputError("give either --mjcf with a policy, or --log, or --library with --ground")
    for flag in {"mjcf": _FOR_LOGS, "log": _FOR_MUJOCO, "library": _FOR_THE_FLAT}[sources[0]]:
        if getattr(args, flag) is not None:
            raise InputError(f"--{flag.replace('_', '-')} does not go with --{sources[0]}")
    if not args.ground and (args.library or args.tries):
        raise InputError(f"{'--library' if args.library else '--tries'} needs --ground")
    command_range = args.range and range_from(args.range)
    library = _from_library(args) if args.library else (_from_logs if args.log else _from_mujoco)(args, command_range)
    show_library(replace(library, name=str(args.out)), free_path(args.out.with_suffix(".png")))
    print(f"Saved {args.out}, for `biped run --library {args.out} --policy mppi`")


def _from_mujoco(args: Namespace, command_range: Array | None) -> FittedLibrary:
    controller, options = _controller(args)
    import_extra("mujoco", "mujoco")
    from biped_env.fitting.fit import Fit, FitRequest
    from biped_env.fitting.sources import source_of

    files = source_of(args.mjcf, controller, options, args.out)
    request = FitRequest(files, args.period, command_range, args.radius, args.minutes or _USUAL_MINUTES, args.seed)
    fit = Fit(request, free_path(args.out.with_suffix(".mp4")), _say)
    with progress_bars() as progress, jobs_beside(args.out, progress, args.workers) as jobs:
        return _finished(fit.run(jobs, progress), args, jobs, progress)


def _from_library(args: Namespace) -> FittedLibrary:
    library = GaitLibrary.load(args.library)
    if not (isinstance(library, FittedLibrary) and library.source_files):
        raise InputError(f"--ground needs a library that was fitted to a policy in MuJoCo, and {library.name} was not")
    make_backend("mujoco", library, PhysicsOptions(), 1)  # which refuses files that have changed
    with progress_bars() as progress, jobs_beside(args.out, progress, args.workers) as jobs:
        return _finished(library, args, jobs, progress)


def _finished(library: FittedLibrary, args: Namespace, jobs: Jobs, progress: Progress) -> FittedLibrary:
    """Fit the ground too, if that was asked for, and save the library."""
    from biped_env.fitting.ground.fit import with_ground

    if args.ground:
        library = with_ground(library, args.tries or _USUAL_TRIES, args.seed, jobs, progress)
    save_library(library, args.out)
    return library


def _from_logs(args: Namespace, command_range: Array | None) -> FittedLibrary:
    if args.radius is None:
        raise InputError("a log does not say how large the robot is; give --radius, in metres")
    if len({path.resolve() for path in [*args.log, args.out]}) <= len(args.log):
        raise InputError("a log is given twice, or is --out too")
    topics = Topics(args.command_topic, args.pose_topic)
    with progress_bars() as progress:
        library = fit_logs(
            LogRequest(args.log, args.radius, topics, args.period, command_range, args.seed), _say, progress
        )
    save_library(library, args.out)
    return library


def _say(line: str) -> None:
    print(line, flush=True)


def _check_numbers(args: Namespace) -> None:
    require_choice(f"kind of library file ({args.out})", args.out.suffix.lower(), [".json", ".yaml", ".yml"])
    require_between("--period", args.period, 0.1, 2)
    if args.minutes is not None:
        require_between("--minutes", args.minutes, 1, 600)
    if args.tries is not None:
        require_between("--tries", args.tries, 100, 1e6)
    if args.radius is not None:
        require_between("--radius", args.radius, 0.02, 2)


def _controller(args: Namespace) -> tuple[str, dict[str, Any]]:
    """Return the controller's name and its keywords."""
    if args.controller is None and not (args.network and args.config):
        raise InputError("give --network and --config for Unitree's export, or --controller for any other policy")
    name, options = split_options(args.controller or "unitree")
    files = {flag: path for flag in ("network", "config") if (path := getattr(args, flag))}
    for path in files.values():
        if not fetched(path).is_file():
            raise InputError(f"{path}: no such file")
    return name, options | files
