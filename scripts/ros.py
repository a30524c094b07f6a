"""`biped ros` runs a policy as a ROS 2 node."""

import importlib
from argparse import REMAINDER, ArgumentParser, Namespace

from biped_env.support.errors import InputError
from planners import Navigator

from .arguments import PERCEPTION_HELP, add_library_argument, add_task_argument, perception_from


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--policy", default="mppi", help="a built-in policy, a saved model, or module:factory (default: mppi)")
    add_library_argument(parser, default="g1-rl")
    add("--world", help="a world file, or a ROS map's YAML file (default: the map comes on its topic)")
    add(
        "--perception",
        nargs="+",
        metavar="PART=SIZE",
        help=f"how late and noisy the inputs are: {PERCEPTION_HELP} (default: realistic)",
    )
    add_task_argument(parser, "Hallway")
    add("--ros-args", nargs=REMAINDER, default=[], help="all that follows is for ROS, as in -p odom_topic:=/pose")


def run(args: Namespace) -> None:
    try:
        node = importlib.import_module("planners.deployment.ros_node")
    except ImportError as error:
        raise InputError(f"this needs ROS 2 ({error}); source your ROS setup, for the same Python, first") from None
    navigator = Navigator(
        args.policy,
        args.library,
        args.world,
        perception=perception_from(args.perception) or "realistic",
        task=args.task,
    )
    navigator.set_goal(None)  # a robot must never set off by itself, to the goal in a world's file
    node.serve(navigator, args.world is not None, args.ros_args)
