"""Dwell-time rules, as a token bucket in whole numbers."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.records import Certificate
from biped_env.gaits.theorem import dwell_time
from biped_env.support.compiled import lean_kernel
from biped_env.support.errors import InputError, require_between, require_count

Dwell = int | Sequence[float] | None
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


@lean_kernel
def may_switch(rule: DwellRule, tokens: int) -> bool:
    return tokens >= rule.cost


@lean_kernel
def tokens_after(rule: DwellRule, tokens: int, switched: bool) -> int:
    return min(rule.capacity, tokens - rule.cost * switched + rule.refill)


def make_rule(dwell: int | Sequence[float]) -> DwellRule:
    if isinstance(dwell, tuple | list) and len(dwell) == 2:
        chatter, average = dwell
        require_count("dwell: N0", chatter)
    else:
        require_count("dwell, if not a pair (N0, Na),", dwell)
        chatter, average = 1, dwell
    require_between("dwell: N0", chatter, 1, MAX_DWELL)
    require_between("the dwell time", average, 1 / MAX_DWELL, MAX_DWELL)
    ratio = Fraction(float(average)).limit_denominator(10**6)
    return DwellRule(int(chatter) * ratio.numerator, ratio.numerator, ratio.denominator)


def covers(certificate: Certificate | None, rule: DwellRule) -> bool:
    """Whether the theorem holds for every switching signal that the rule admits."""
    if certificate is None:
        return False
    shortest_gap = math.ceil(rule.average) if rule.chatter == 1 else 1
    return shortest_gap >= certificate.dwell_bound or (
        rule.chatter <= certificate.chatter_bound and rule.average >= certificate.dwell_bound
    )


def choose_rule(library: GaitLibrary, dwell: Dwell = None, allow_uncertified: bool = False) -> DwellRule:
    """The rule for the environment's `dwell` argument, refused if the certificate does not cover it."""
    certificate = library.certificate
    certified = dwell_time(certificate.dwell_bound) if certificate else 1
    rule = make_rule(certified if dwell is None else dwell)
    if allow_uncertified or covers(certificate, rule):
        return rule
    if certificate is None:
        cause = "has no certificate, or was edited after it got one; run `biped gaits certify`"
    else:
        cause = f"is not certified for dwell={dwell}; use a fixed dwell time of at least {certified}"
        if certificate.chatter_bound > 1:
            cause += f", or N0 ≤ {certificate.chatter_bound} with Na ≥ {certificate.dwell_bound:.3f}"
    raise InputError(f"{library.name} {cause}, or pass allow_uncertified=True (--allow-uncertified)")
