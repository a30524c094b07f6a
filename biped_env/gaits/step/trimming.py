"""Making each primitive true to its command, and measuring the robot's disc.

The legs have momentum of their own, so PyBullet walks a few percent off the pendulum. Asking for a little more, or
less, makes up for that. A primitive that takes the robot near its limits is eased until it does not.
"""

import math

import numpy as np

from biped_env.control.step.pendulum import Command
from biped_env.control.stride import steady_velocity
from biped_env.gaits.step.menu import eased, with_mirror
from biped_env.gaits.step.records import Gaits, Primitive
from biped_env.gaits.step.simulator import FALL, GRIP, Simulator, TrialRunner, ease_into
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError

TOLERANCE = 0.012  # m/s and rad/s
_DRIFT = 0.04  # m/s, in place. Steps end on ticks, so some drift may not trim out, and no robot can do without that.
_SHARES = (1.0, 0.95, 0.85, 0.7, 0.55, 0.4, 0.25)
_MOST_USE = 0.85
_COMMAND, _REQUEST, _EXTENT = slice(0, 3), slice(3, 6), 6  # in a row of `_trim`


def trimmed(gaits: Gaits, commands: list[Command], runner: TrialRunner) -> Gaits:
    """Return the gaits with a primitive for each command, less any forward one that no easing makes feasible."""
    wanted = [command for command in commands if command.left + command.turn >= 0]
    results = runner.run("Trimming the primitives", _trim_pair, [(gaits, command) for command in wanted])
    for command, rows in zip(wanted, results):
        if not len(rows) and command.forward <= 0:
            task = f"even a quarter of {command.label}" if any(command) else "stepping in place"
            raise InputError(f"this robot cannot keep up {task}; check its efforts and its joints' limits")
    rows = np.vstack(results)
    primitives = {tuple(row[_COMMAND]): row[_REQUEST].round(4).tolist() for row in rows}
    return gaits.model_copy(
        update={
            "primitives": [Primitive(command=list(command), request=asked) for command, asked in primitives.items()],
            "radius": math.ceil(100 * rows[:, _EXTENT].max()) / 100,
        }
    )


def _trim_pair(simulator: Simulator, gaits: Gaits, wanted: Command) -> Array:
    """Return a row for a command and one for its mirror image, both eased as little as will do.

    There are none if nothing will.
    """
    for command in dict.fromkeys(eased(wanted, share) for share in _SHARES):
        rows = []
        for each in with_mirror(command):
            if (row := _trim(simulator, gaits, Command(*(part + 0.0 for part in each)))) is None:
                break
            rows.append(row)
        else:
            return np.array(rows)
    return np.zeros((0, _EXTENT + 1))


def _trim(simulator: Simulator, gaits: Gaits, command: Command) -> Array | None:
    request = np.array(command)
    if ease_into(simulator, command, GRIP).constraint_use == FALL:
        return None
    for _ in range(6):
        results = [simulator.walk(Command(*request.tolist())) for _ in range(5)]
        if any(each.constraint_use == FALL for each in results):
            return None
        shortfall = command - np.mean([steady_velocity(each.stride) for each in results[2:]], axis=0)
        request += shortfall
        if np.abs(shortfall).max() < TOLERANCE / 4:
            break
    extent = simulator.extent()
    constraint_uses = [
        each.constraint_use for each in (*results[2:], ease_into(simulator, Command(*request.tolist()), gaits.friction))
    ]
    is_feasible = (
        np.abs(shortfall).max() < (TOLERANCE if any(command) else _DRIFT) and max(constraint_uses) <= _MOST_USE
    )
    return np.array([*command, *request, extent]) if is_feasible else None
