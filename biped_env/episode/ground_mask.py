"""The mask on ground: no command may run after which a fall is likelier than `risk`. The safest always may."""

import math

from biped_env.control.stride import Velocity
from biped_env.episode.mask import is_allowed
from biped_env.episode.rules import Rules
from biped_env.episode.state import RobotState
from biped_env.episode.steering import Choice, command_of, squared_distance
from biped_env.gaits.on_ground import risk_after
from biped_env.support.compiled import Array, inline_kernel, non_allocating_kernel
from biped_env.worlds.geometry.ground import Ground, is_flat


@inline_kernel
def minds_ground(rules: Rules, ground: Ground) -> bool:
    return rules.mask.risk < 1 and not is_flat(ground)


@inline_kernel
def risk_of(rules: Rules, ground: Ground, robot: RobotState, command: Velocity) -> float:
    return risk_after(rules.model, ground, (robot.x, robot.y, robot.heading), robot.gait_state, command)


@non_allocating_kernel
def held_to_risk(rules: Rules, ground: Ground, robot: RobotState, choice: Choice) -> Choice:
    """Return a choice as it is if it is safe enough, or else the nearest primitive that is, or else the safest."""
    own = risk_of(rules, ground, robot, choice.command)
    if own <= rules.mask.risk:
        return choice
    best, least = choice.primitive, (math.inf, math.inf)
    for primitive in range(rules.primitives):
        command = command_of(rules.steering, primitive)
        distance = squared_distance(choice.command, command)
        if is_allowed(rules.mask, robot, primitive) and (rules.mask.risk, distance) < least:
            rank = max(risk_of(rules, ground, robot, command), rules.mask.risk), distance
            if rank < least:
                best, least = primitive, rank
    return choice if own <= least[0] else Choice(best, command_of(rules.steering, best), True)


@non_allocating_kernel
def rule_out_risks(rules: Rules, ground: Ground, robot: RobotState, mask_out: Array) -> None:
    """Take the primitives that are too risky out of a mask, but leave the safest."""
    safest, least = 0, math.inf
    for primitive in range(rules.primitives):
        if mask_out[primitive]:
            risk = risk_of(rules, ground, robot, command_of(rules.steering, primitive))
            mask_out[primitive] = risk <= rules.mask.risk
            if risk < least:
                safest, least = primitive, risk
    mask_out[safest] = 1
