"""The mask: which primitives may run next. The environments, `predict` and the planners all ask here."""

from typing import NamedTuple

from biped_env.episode.state import RobotState
from biped_env.gaits.dwell import Dwell, DwellRule, choose_rule, may_switch, reads_gait_state, tokens_after
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.mask_table import ALLOWED, FALLS, SAFEST, MaskTable, cell_of, entry_at
from biped_env.support.compiled import Array, inline_kernel


class Mask(NamedTuple):
    """The rule that says which primitives may run next: a dwell rule, or a table over gait states."""

    dwell: DwellRule
    reads_gait_state: bool  # for dwell="state"
    table: MaskTable
    risk: float  # for `ground_mask.py`


def mask_for(library: GaitLibrary, dwell: Dwell = None, allow_uncertified: bool = False, risk: float = 1.0) -> Mask:
    rule = choose_rule(library, dwell, allow_uncertified)
    return Mask(
        dwell=rule, reads_gait_state=reads_gait_state(library, dwell), table=library.state_mask.table, risk=float(risk)
    )


@inline_kernel
def is_allowed(mask: Mask, robot: RobotState, action: int) -> bool:
    if mask.reads_gait_state:
        return entry_at(mask.table, robot.primitive, robot.gait_state, action) >= ALLOWED
    return action == robot.primitive or may_switch(mask.dwell, robot.tokens)


@inline_kernel
def primitive_for(mask: Mask, robot: RobotState, action: int) -> int:
    """Return the primitive that runs for this action.

    In place of a masked one the current primitive goes on or, if that is masked too, the safest runs.
    """
    if is_allowed(mask, robot, action):
        return action
    if is_allowed(mask, robot, robot.primitive):
        return robot.primitive
    safest = 0
    while entry_at(mask.table, robot.primitive, robot.gait_state, safest) != SAFEST:
        safest += 1
    return safest


@inline_kernel
def switch_to(mask: Mask, robot: RobotState, primitive: int) -> None:
    robot.tokens = tokens_after(mask.dwell, robot.tokens, primitive != robot.primitive)
    robot.primitive = primitive


@inline_kernel
def would_topple(mask: Mask, robot: RobotState, primitive: int) -> bool:
    """Tell whether the stride is far beyond the physical limits, which the reduced models cannot feel by themselves."""
    return mask.table.size > 0 and entry_at(mask.table, robot.primitive, robot.gait_state, primitive) == FALLS


@inline_kernel
def write_mask(mask: Mask, robot: RobotState, mask_out: Array) -> None:
    if mask.reads_gait_state:  # one look-up serves them all
        entries = mask.table.entries[cell_of(mask.table, robot.primitive, robot.gait_state)]
        for action in range(len(mask_out)):
            mask_out[action] = entries[action] >= ALLOWED
    else:
        for action in range(len(mask_out)):
            mask_out[action] = is_allowed(mask, robot, action)
