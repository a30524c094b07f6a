"""Dwell-time rules, as a token bucket in whole numbers."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.paper.certificate import Certificate
from biped_env.support.compiled import non_allocating_kernel
from biped_env.support.errors import InputError, require_between, require_count

Dwell = int | Sequence[float] | str | None
MAX_DWELL = 10_000


class DwellRule(NamedTuple):
    """The average rule (N0, Na): the bucket holds N0 switches, and gains 1/Na of one each stride.

    The fixed dwell time Nd is the rule (1, Nd).
    """

    capacity: int
    cost: int  # of a switch
    refill: int  # in each stride

    @property
    def chatter(self) -> int:
        return self.capacity // self.cost

    @property
    def average(self) -> float:
        return self.cost / self.refill


@non_allocating_kernel
def may_switch(rule: DwellRule, tokens: int) -> bool:
    return tokens >= rule.cost


@non_allocating_kernel
def tokens_after(rule: DwellRule, tokens: int, switched: bool) -> int:
    return min(rule.capacity, tokens - rule.cost * switched + rule.refill)


def make_rule(dwell: Any) -> DwellRule:
    if isinstance(dwell, tuple | list) and len(dwell) == 2:
        chatter, average = dwell
        require_count("dwell: N0", chatter)
    else:
        require_count("dwell, if not a pair (N0, Na) or 'state',", dwell)
        chatter, average = 1, dwell
    require_between("dwell: N0", chatter, 1, MAX_DWELL)
    require_between("the dwell time", average, 1 / MAX_DWELL, MAX_DWELL)
    ratio = Fraction(float(average)).limit_denominator(10**6)
    return DwellRule(capacity=int(chatter) * ratio.numerator, cost=ratio.numerator, refill=ratio.denominator)


def covers(certificate: Certificate | None, rule: DwellRule) -> bool:
    """Tell whether the certificate's theorem holds for every switching signal that the dwell rule admits."""
    if certificate is None:
        return False
    shortest_gap = math.ceil(rule.average) if rule.chatter == 1 else 1
    return shortest_gap >= certificate.dwell_bound or (
        rule.chatter <= certificate.chatter_bound and rule.average >= certificate.dwell_bound
    )


def reads_gait_state(library: GaitLibrary, dwell: Dwell) -> bool:
    """Tell whether the environment's `dwell` argument asks for the state mask."""
    return dwell == "state" if isinstance(dwell, str) else dwell is None and library.state_mask.exists


def choose_rule(library: GaitLibrary, dwell: Dwell = None, allow_uncertified: bool = False) -> DwellRule:
    """Return the rule for the environment's `dwell` argument, refused if nothing vouches for it."""
    if reads_gait_state(library, dwell):
        if library.takes_any_velocity:
            raise InputError(f"{library.name} has no state mask, since its controller takes any command at any time")
        if not library.state_mask.exists:
            raise InputError(
                f"{library.name} has no state mask, or was edited after it got one; "
                "use 'agile', or make one with `biped gaits design --speeds` or `biped gaits certify`"
            )
        return make_rule(1)  # the bucket never blocks
    certificate = library.certificate
    rule = make_rule((certificate.dwell_time if certificate else 1) if dwell is None else dwell)
    if (
        allow_uncertified
        or library.takes_any_velocity
        or (covers(certificate, rule) and not library.state_mask.is_required)
    ):
        return rule
    if library.state_mask.exists:
        cause = f"can fall under dwell={dwell}, since a dwell time cannot see the physical limits; use dwell='state'"
    elif certificate is None or library.state_mask.is_required:
        cause = "has no certificate, or was edited after it got one; run `biped gaits certify`"
    else:
        cause = f"is not certified for dwell={dwell}; use a fixed dwell time of at least {certificate.dwell_time}"
        if certificate.chatter_bound > 1:
            cause += f", or N0 ≤ {certificate.chatter_bound} with Na ≥ {certificate.dwell_bound:.3f}"
    raise InputError(f"{library.name} {cause}, or pass allow_uncertified=True (--allow-uncertified)")
