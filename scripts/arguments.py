"""The flags that commands share."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from biped_env.backends.registry import BACKENDS
from biped_env.episode.observation import ALL_PARTS
from biped_env.episode.options import Options
from biped_env.episode.reward import RewardTerms
from biped_env.episode.sensing.errors import Perceiving, PerceptionErrors
from biped_env.episode.sensing.lidar import Lidar
from biped_env.episode.steering import ACTIONS
from biped_env.episode.tasks import TASKS, Task, name_in
from biped_env.fitting.commands import checked_range
from biped_env.gaits.ground_use import USUAL_RISK
from biped_env.gaits.library import SHIPPED
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.outputs import free_path
from biped_env.worlds.generators.hallway_scenes import SCENES
from planners.learning.history import as_trained
from planners.naming import resolved, split_options
from planners.registry import SENSING, actions_of, sensing_of, training_of

POLICY_HELP = (
    "mpc, swept-mpc, search, rrt, mppi, step-limit, orca, blind, greedy, ppo, generalist, random, a saved model, "
    "or module:factory; add options as in mpc,horizon=6. A planner is fair, unless foresight=exact tells it where "
    "moving obstacles will go, or map=whole gives it Unmapped's map"
)
PERCEPTION_HELP = f"exact, realistic, lidar, or some of its parts: {', '.join(PerceptionErrors._fields)}"
PEOPLE_HELP = "in Social (default: 5) or in Building or Office (default: 12)"
_LIBRARYS_BACKEND = "the library's own, which is mujoco for a fitted one, and otherwise pybullet"
_NOT_PASSED_ON = ("task", "num_worlds")  # each command deals with these itself
_SWITCHES = ("allow_uncertified", "balance", "solid")
_ONE_OR_MORE = ("people", "friction", "payload")


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"expected a whole number, not {text!r}")
    return int(text)


def add_library_argument(parser: ArgumentParser, positional_too: bool = False, default: str | None = "turn3") -> None:
    """Add the flag --library to a command. With no `default`, `settle_library` puts in the task's own."""
    own = [f"{task.library} in {task.name}" for task in TASKS.values() if task.library != Task.library]
    usual = default or f"{', '.join(own)}, and otherwise {Task.library}"
    parser.add_argument("--library", default=default, help=f"{', '.join(SHIPPED)}, or a file (default: {usual})")
    if positional_too:
        parser.add_argument("library", nargs="?", default=SUPPRESS, help="the same as --library")


def settle_library(args: Namespace) -> None:
    """Put the task's own library among a command's arguments, if none was named."""
    if args.library is None:
        args.library = TASKS[args.task].library


def add_hallway_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--scene", choices=SCENES, help="in Hallway (default: seeds take them in turn)")
    parser.add_argument("--flow", type=float, help="in Hallway, a factor on how many people come (default: 1)")


def add_task_argument(parser: ArgumentParser, task: str, as_trained: bool = False) -> None:
    """Add the flag --task to a command. With `as_trained` it stays None unless it is given, for a policy to settle."""
    usual = f"that of a saved policy, as are the library and the dwell rule; or else {task}" if as_trained else task
    parser.add_argument(
        "--task", default=None if as_trained else task, choices=TASKS, type=_task_name, help=f"default: {usual}"
    )


def add_env_arguments(
    parser: ArgumentParser, task: str, backend: str | None = None, world: str = "a world file", as_trained: bool = False
) -> None:
    add = parser.add_argument
    add_task_argument(parser, task, as_trained)
    add("--backend", default=backend, choices=BACKENDS, help=f"default: {backend or _LIBRARYS_BACKEND}")
    add_library_argument(parser, default=None)
    add("--actions", choices=ACTIONS, help="default: primitive; velocity for mppi, and for a model trained on it")
    add("--dwell", nargs="+", metavar="N", help="a fixed dwell time, N0 and Na, or state (default: the library's)")
    add("--allow-uncertified", action="store_true", help="accept a dwell rule that the certificate does not cover")
    add(
        "--risk",
        type=float,
        metavar="CHANCE",
        help=f"of a fall on ground, above which the mask acts (default: {USUAL_RISK})",
    )
    add("--world", help=f"{world}, in place of the task's random worlds")
    add("--generator", metavar="MODULE:FUNCTION", help="of worlds, as in biped_env:posts_world,widest=0.8")
    add("--people", type=whole_number, nargs="+", metavar="N", help=f"{PEOPLE_HELP}; seeds take several in turn")
    add("--noticing", type=float, metavar="SHARE", help="of people who react to the robot (0.75; in Hallway, 0)")
    add("--people-model", metavar="MODULE:CLASS", help="your own model of how people walk")
    add_hallway_arguments(parser)
    add("--perception", nargs="+", metavar="PART=SIZE", help=f"{PERCEPTION_HELP} (default: exact; in Office, lidar)")
    add("--lidar", nargs="+", metavar="PART=VALUE", help=f"some of: {', '.join(each.name for each in fields(Lidar))}")
    add("--observation", nargs="+", metavar="PART", help=f"some of: {' '.join(ALL_PARTS)}, people:12, or lidar:4")
    add("--rays", type=whole_number, help="how many")
    add("--reward", nargs="+", metavar="TERM=FACTOR", help=f"the terms are {', '.join(RewardTerms._fields)}")
    add("--max-episode-steps", type=whole_number, metavar="N", help="a limit below the world's own")
    add("--noise", type=float, help="stride noise on a fast backend, as a multiple of its measured errors")
    add("--friction", type=float, nargs="+", help="of the ground in a physics engine, or a range LOW HIGH (default: 1)")
    add("--payload", type=float, nargs="+", help="kg added to the torso in a physics engine, or a range LOW HIGH")
    add("--push", type=float, help="N s of one random shove each stride, in a physics engine")
    add("--balance", action="store_true", help="in PyBullet, the robot steps to recover from a shove")
    add("--solid", action="store_true", help="in a physics engine, a touch of the robot's own shapes is the collision")


def add_map_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--resolution", type=float, metavar="M", help="metres a cell, for an image or a .map")
    parser.add_argument(
        "--open-unexplored", action="store_true", help="take the unexplored grey and transparent cells as free"
    )
    parser.add_argument("--keep-specks", action="store_true", help="take even lone cells on the floor for obstacles")


def add_range_argument(parser: Any, usual: str) -> None:
    meaning = f"of forward, left and turn: LOW HIGH for each, or one limit for each or for all (default: {usual})"
    parser.add_argument("--range", type=float, nargs="+", metavar="LIMIT", help=meaning)


def range_from(numbers: list[float]) -> Array:
    """Return the range of commands (2, 3) for the numbers of --range."""
    if len(numbers) not in (1, 3, 6):
        raise InputError("--range takes one limit, or three, or a low and a high end for each of forward, left, turn")
    is_whole = len(numbers) == 6
    return checked_range(np.reshape(numbers, (3, 2)).T if is_whole else np.outer([-1, 1], np.broadcast_to(numbers, 3)))


def add_wrapper_argument(parser: ArgumentParser) -> None:
    meaning = "for your own policies, innermost first, as in biped_env.wrappers:MaskInObservation"
    parser.add_argument("--wrapper", nargs="+", action="extend", default=[], metavar="MODULE:CLASS", help=meaning)


def add_out_argument(parser: Any, usual: Path, meaning: str = "") -> None:
    """Add the flag --out to a command, whose default is the first free one of `usual`, its -2, its -3 and so on."""
    shown = f"default: {usual.as_posix()}, or if that is taken -2 and so on"
    parser.add_argument("--out", type=Path, default=free_path(usual), help=f"{meaning} ({shown})" if meaning else shown)


def add_keep_argument(parser: ArgumentParser) -> None:
    parser.add_argument("--keep", action="store_true", help="reuse the folder's rows of your own code, if they replay")


def add_timeout_argument(parser: ArgumentParser) -> None:
    meaning = "seconds for one decision, before it is a hang (default: 60)"
    parser.add_argument("--timeout", type=float, default=60.0, help=meaning)


def add_worker_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--workers", type=whole_number, default=1, help="local processes (default: 1)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster, in place of local processes")
    meaning = "files and folders that your code reads, for the cluster's workers"
    parser.add_argument("--send", nargs="+", action="extend", default=[], metavar="PATH", help=meaning)


def env_options(args: Namespace) -> dict[str, Any]:
    """Return the arguments of `gym.make` that the user gave, but with a generator still by its name."""
    options = {each.name: getattr(args, each.name) for each in fields(Options) if each.name not in _NOT_PASSED_ON}
    options |= {name: getattr(args, name) or None for name in _SWITCHES}
    for name in _ONE_OR_MORE:
        values = getattr(args, name)
        options[name] = values and (values[0] if len(values) == 1 else tuple(values))
    options["dwell"] = _dwell(args.dwell)
    options["observation"] = args.observation and ",".join(args.observation).split(",")
    options["perception"] = perception_from(args.perception)
    options["lidar"] = args.lidar and split_options(",".join(["lidar", *args.lidar]))[1]
    options["reward"] = args.reward and split_options(",".join(["reward", *args.reward]))[1]
    return {name: value for name, value in options.items() if value is not None}


def options_for_policy(args: Namespace, usual_task: str) -> dict[str, Any]:
    """Return the environment's arguments for one policy: those that were given, and otherwise its own."""
    histories = filter(None, [training_of(args.policy)])
    options = as_trained(histories, {"task": args.task, **resolved(env_options(args))}, usual_task)
    sensing = {} if options.keys() & SENSING else sensing_of(args.policy)
    return actions_of(args.policy, options["task"], options.get("library")) | sensing | options


def perception_from(words: list[str] | None) -> Perceiving:
    """Return the argument `perception` for the words of its flag: one name, or parts with their sizes."""
    if words and "=" not in "".join(words):
        return " ".join(words)
    return split_options(",".join(["perception", *words]))[1] if words else None


def _task_name(text: str) -> str:
    try:
        return name_in(text)
    except InputError as error:  # argparse would put words of its own in place of a ValueError's
        raise ArgumentTypeError(str(error)) from None


def _dwell(words: list[str] | None) -> int | tuple[int, float] | str | None:
    if words is None:
        return None
    try:
        match " ".join(words).strip("()").replace(",", " ").split():
            case ["state"]:
                return "state"
            case [fixed]:
                return int(fixed)
            case [chatter, average]:
                return int(chatter), float(average)
    except ValueError:
        pass
    raise InputError(f"--dwell takes a whole number, N0 and Na, or state, not {' '.join(words)!r}")
