"""The primitives that a design aims for, given the robot's top speed."""

import math

from biped_env.control.step.pendulum import IN_PLACE, Command

_SHARPEST = math.radians(30)  # a stride


def menu(top_speed: float, step_time: float, boldness: float = 1.0) -> list[Command]:
    """Return the commands that a design tries to make primitives of.

    Each that goes to the left is followed by its mirror image. `boldness` scales every speed and turn.
    """
    top_speed *= boldness
    slow, middle, back, side = (share * top_speed for share in (0.35, 0.7, -0.3, 0.2))
    sharp = boldness * _SHARPEST / (2 * step_time)
    commands = [IN_PLACE, Command(0, 0, sharp), Command(back, 0, 0), Command(0, side, 0)]
    commands += [
        Command(slow, 0, 0),
        Command(slow, 0, sharp / 3),
        Command(slow, 0, sharp),
        Command(slow, 0.75 * side, 0),
    ]
    commands += [Command(middle, 0, 0), Command(middle, 0, sharp / 4), Command(middle, 0, 0.75 * sharp)]
    commands += [Command(top_speed, 0, 0), Command(top_speed, 0, 0.3 * sharp)]
    return [tidied(each) for command in commands for each in with_mirror(command)]


def with_mirror(command: Command) -> list[Command]:
    return list(dict.fromkeys([command, Command(command.forward, -command.left, -command.turn)]))


def tidied(command: Command) -> Command:
    return Command(*(round(part, 2) + 0.0 for part in command))


def eased(command: Command, share: float) -> Command:
    """Return a command with less of its turn or sidestep or, if it has neither, less of its speed."""
    if command.left or command.turn:
        return tidied(Command(command.forward, share * command.left, share * command.turn))
    return tidied(Command(share * command.forward, 0.0, 0.0))
