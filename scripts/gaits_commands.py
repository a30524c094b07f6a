"""`biped gaits commands` writes a sequence of commands to play on a robot while its poses are recorded."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from biped_env.fitting.logs.script import PAUSE, commands_for_recording
from biped_env.fitting.logs.tables import COLUMNS
from biped_env.support.errors import require_between
from biped_env.support.files import write_text

from .arguments import add_out_argument, add_range_argument, range_from, whole_number

_USUAL_RANGE = np.array([[-0.6, -0.4, -0.8], [0.6, 0.4, 0.8]])  # gentle, since a real robot has to walk them


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--room", type=float, default=4.0, metavar="M", help="the width of the free floor (default: 4)")
    add("--radius", type=float, default=0.35, metavar="M", help="of the robot's disc (default: 0.35)")
    add_range_argument(parser, usual="0.6 0.4 0.8")
    add("--minutes", type=whole_number, default=10, help="of walking (default: 10)")
    add("--period", type=float, default=0.5, metavar="S", help="for which each command is held (default: 0.5)")
    add("--seed", type=whole_number, default=0, help="default: 0")
    add_out_argument(parser, Path("runs/commands.csv"))


def run(args: Namespace) -> None:
    require_between("--radius", args.radius, 0.02, 2)
    require_between("--room", args.room, 2 * args.radius + 1, 1e3)
    require_between("--minutes", args.minutes, 1, 600)
    require_between("--period", args.period, 0.1, 2)
    command_range = _USUAL_RANGE if args.range is None else range_from(args.range)
    commands = commands_for_recording(command_range, args.room / 2 - args.radius, args.minutes, args.period, args.seed)
    rows = [",".join(f"{value:g}" for value in (index * args.period, *row)) for index, row in enumerate(commands)]
    write_text(args.out, "\n".join([",".join(COLUMNS[:4]), *rows, ""]))
    print(f"Saved {args.out}, which lasts {len(commands) * args.period / 60:.1f} minutes.")
    print("Start the robot in the middle of the floor, and send each row's command from its time on.")
    print(f"After each minute it stands for {PAUSE:g} s. Bring it back to the middle then.")
    print("It is steered blind, so stay ready to stop it.")
