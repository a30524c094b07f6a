"""`biped play` lets the user steer the robot with the keys."""

from argparse import ArgumentParser, Namespace

from biped_env.env import BipedNavEnv
from biped_env.episode.options import Options
from biped_env.gaits.library import GaitLibrary
from biped_env.rendering.keyboard import play_by_keyboard
from biped_env.support.errors import InputError
from planners.naming import resolved

from .arguments import add_env_arguments, env_options, whole_number


def add_arguments(parser: ArgumentParser) -> None:
    add_env_arguments(parser, task="Crossing")
    parser.add_argument("--seed", type=whole_number, default=0, help="default: 0")
    parser.add_argument("--view", choices=["map", "3d"], default="map", help="default: map")


def run(args: Namespace) -> None:
    if args.actions == "velocity":
        raise InputError("the keys pick primitives, so leave out --actions")
    options = {"task": args.task, **resolved(env_options(args))}
    library = GaitLibrary.load(Options.of(options).library)
    if library.primitives.can_stop and library.state_mask.exists:  # as a velocity, a masked gait is reached by others
        options["actions"] = "velocity"
    with BipedNavEnv("human", args.view, **options) as env:
        play_by_keyboard(env, args.seed)
