"""The mask: which primitives may run next. The environments, `predict` and the planners all ask here."""

from typing import NamedTuple

from biped_env.episode.state import Walker
from biped_env.gaits.dwell import Dwell, DwellRule, choose_rule, may_switch, reads_gait_state, tokens_after
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.verdicts import ALLOWED, FALLS, SAFEST, VerdictTable, cell_of, verdict_at
from biped_env.support.compiled import Array, inline_kernel


class Mask(NamedTuple):
    dwell: DwellRule
    reads_gait_state: bool  # for dwell="state"
    table: VerdictTable


def mask_for(library: GaitLibrary, dwell: Dwell = None, allow_uncertified: bool = False) -> Mask:
    rule = choose_rule(library, dwell, allow_uncertified)
    return Mask(dwell=rule, reads_gait_state=reads_gait_state(library, dwell), table=library.verdicts)


@inline_kernel
def is_allowed(mask: Mask, walker: Walker, action: int) -> bool:
    if mask.reads_gait_state:
        return verdict_at(mask.table, walker.primitive, walker.gait_state, action) >= ALLOWED
    return action == walker.primitive or may_switch(mask.dwell, walker.tokens)


@inline_kernel
def primitive_for(mask: Mask, walker: Walker, action: int) -> int:
    """In place of a masked action the current primitive goes on or, if that is masked too, the safest runs."""
    if is_allowed(mask, walker, action):
        return action
    if is_allowed(mask, walker, walker.primitive):
        return walker.primitive
    safest = 0
    while verdict_at(mask.table, walker.primitive, walker.gait_state, safest) != SAFEST:
        safest += 1
    return safest


@inline_kernel
def switch_to(mask: Mask, walker: Walker, primitive: int) -> None:
    walker.tokens = tokens_after(mask.dwell, walker.tokens, primitive != walker.primitive)
    walker.primitive = primitive


@inline_kernel
def would_topple(mask: Mask, walker: Walker, primitive: int) -> bool:
    """Whether the stride is far beyond the physical limits, which the reduced models cannot feel by themselves."""
    return mask.table.size > 0 and verdict_at(mask.table, walker.primitive, walker.gait_state, primitive) == FALLS


@inline_kernel
def write_mask(mask: Mask, walker: Walker, mask_out: Array) -> None:
    if mask.reads_gait_state:  # one look-up serves them all
        verdicts = mask.table.verdicts[cell_of(mask.table, walker.primitive, walker.gait_state)]
        for action in range(len(mask_out)):
            mask_out[action] = verdicts[action] >= ALLOWED
    else:
        for action in range(len(mask_out)):
            mask_out[action] = is_allowed(mask, walker, action)
