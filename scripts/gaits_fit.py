"""`biped gaits fit` makes a gait library from a robot's MJCF and the walking policy that it runs."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from biped_env.support.compiled import Array
from biped_env.support.errors import InputError, import_extra, require_between, require_choice
from biped_env.support.wheels import fetched
from planners.naming import split_options

from .arguments import whole_number
from .gaits_show import show_library
from .terminal import jobs_beside, progress_bars


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--mjcf", required=True, help="the robot, as its maker ships it")
    add("--network", help="the policy's file. A --controller gets it as the keyword `network`.")
    add("--config", help="Unitree's deploy.yaml. A --controller gets it as the keyword `config`.")
    add("--controller", metavar="MODULE:CLASS", help="for any other policy, or holosoma; add options as in ...,gain=2")
    add("--out", type=Path, default=Path("runs/fitted.json"), help="default: %(default)s")
    add("--minutes", type=whole_number, default=30, help="of random walking to fit to (default: 30)")
    add("--seed", type=whole_number, default=0, help="default: 0")
    add("--workers", type=whole_number, help="processes (default: one for each core, up to 8)")

    add = parser.add_argument_group("for what the files do not say").add_argument
    add("--radius", type=float, metavar="M", help="of the robot's disc (default: the one that holds it standing)")
    add("--period", type=float, default=0.5, metavar="S", help="for which each command is held (default: 0.5)")
    meaning = (
        "of forward, left and turn: LOW HIGH for each, or one limit for each or for all (default: the policy's, or 1)"
    )
    add("--range", type=float, nargs="+", metavar="LIMIT", help=meaning)


def run(args: Namespace) -> None:
    _check_numbers(args)
    controller, options = _controller(args)
    command_range = _range(args.range)
    import_extra("mujoco", "mujoco")
    from biped_env.fitting.fit import Fit, FitRequest
    from biped_env.fitting.sources import source_of

    files = source_of(args.mjcf, controller, options, args.out)
    request = FitRequest(files, args.period, command_range, args.radius, args.minutes, args.seed)
    fit = Fit(request, args.out.with_suffix(".mp4"), partial(print, flush=True))
    with progress_bars() as progress, jobs_beside(args.out, progress, args.workers) as jobs:
        library = replace(fit.run(jobs, progress), name=str(args.out))
        library.save(args.out)
    show_library(library, args.out.with_suffix(".png"))
    print(f"Saved {args.out}, for `biped run --library {args.out} --policy mppi`")


def _check_numbers(args: Namespace) -> None:
    require_choice(f"kind of library file ({args.out})", args.out.suffix.lower(), [".json", ".yaml", ".yml"])
    require_between("--period", args.period, 0.1, 2)
    require_between("--minutes", args.minutes, 1, 600)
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


def _range(numbers: list[float] | None) -> Array | None:
    if numbers is None:
        return None
    if len(numbers) not in (1, 3, 6):
        raise InputError(
            "--range takes one limit, or three, or a low and a high end for each of forward, left and turn"
        )
    return np.reshape(numbers, (3, 2)).T if len(numbers) == 6 else np.outer([-1, 1], np.broadcast_to(numbers, 3))
