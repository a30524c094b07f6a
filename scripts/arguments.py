"""The flags that commands share."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from biped_env.backends.strides import BACKENDS
from biped_env.gaits.library import SHIPPED
from biped_env.support.errors import InputError
from biped_env.worlds.generators.tasks import TASKS

POLICY_HELP = "mpc, search, rrt, ppo, random, a saved model, or module:factory; add options as in mpc,horizon=6"
_PHYSICS = {
    "noise": "stride noise on a fast backend, as a multiple of PyBullet's errors",
    "friction": "of the ground, in PyBullet (default: 1)",
    "payload": "kg added to the torso, in PyBullet",
    "push": "N s of one random shove each stride, in PyBullet",
}


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"expected a whole number, not {text!r}")
    return int(text)


def add_library_argument(parser: ArgumentParser, positional_too: bool = False) -> None:
    parser.add_argument("--library", default="turn3", help=f"{', '.join(SHIPPED)}, or a file (default: turn3)")
    if positional_too:
        parser.add_argument("library", nargs="?", default=SUPPRESS, help="the same as --library")


def add_task_argument(parser: ArgumentParser, task: str) -> None:
    parser.add_argument("--task", default=task, choices=TASKS, type=_task_name, help="default: %(default)s")


def add_env_arguments(parser: ArgumentParser, task: str, backend: str, world: str = "a world file") -> None:
    add = parser.add_argument
    add_task_argument(parser, task)
    add("--backend", default=backend, choices=BACKENDS, help="default: %(default)s")
    add_library_argument(parser)
    add("--dwell", nargs="+", metavar="N", help="a fixed dwell time, or N0 and Na (default: the certified one)")
    add("--allow-uncertified", action="store_true", help="accept a dwell rule that the certificate does not cover")
    add("--world", help=f"{world}, in place of the task's random worlds")
    for name, meaning in _PHYSICS.items():
        add(f"--{name}", type=float, help=meaning)


def add_worker_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--workers", type=whole_number, default=1, help="local processes (default: 1)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster, in place of local processes")


def env_options(args: Namespace) -> dict[str, Any]:
    """The arguments of `gym.make` that the user gave."""
    options = {name: getattr(args, name) for name in ("backend", "library", "world", *_PHYSICS)}
    options.update(dwell=_dwell(args.dwell), allow_uncertified=args.allow_uncertified or None)
    return {name: value for name, value in options.items() if value is not None}


def _task_name(text: str) -> str:
    return text.removeprefix("BipedNav/").removesuffix("-v0").capitalize()


def _dwell(words: list[str] | None) -> int | tuple[int, float] | None:
    if words is None:
        return None
    try:
        match " ".join(words).strip("()").replace(",", " ").split():
            case [fixed]:
                return int(fixed)
            case [chatter, average]:
                return int(chatter), float(average)
    except ValueError:
        pass
    raise InputError(f"--dwell takes a whole number, or N0 and Na, not {' '.join(words)!r}")
