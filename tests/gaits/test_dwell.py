from fractions import Fraction
from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest

from biped_env import GaitLibrary, InputError
from biped_env.gaits.dwell import covers, make_rule
from helpers import make, room


def admissible(signal, dwell):
    """The paper's Definition 3, read literally. The robot was walking straight before the signal begins."""
    switches = [k for k, (old, new) in enumerate(pairwise([0, *signal])) if old != new]
    if isinstance(dwell, int):
        return all(later - earlier >= dwell for earlier, later in pairwise(switches))
    return all(
        sum(first <= k <= last for k in switches) <= dwell[0] + (last - first) / Fraction(str(dwell[1]))
        for first, last in combinations_with_replacement(range(len(signal)), 2)
    )


@pytest.mark.parametrize("dwell", [1, 2, 3, (1, 3), (2, 2), (3, 2.5), (2, 1.1), (2, 0.5)])
def test_masks_equal_the_definition(dwell, rng):
    env = make(dwell=dwell, world=room(bounds=(-20, -20, 20, 20), goal=(19, 19)))
    for _ in range(3):
        signal, (_, info) = [], env.reset()
        for action in rng.integers(3, size=24):
            expected = [admissible([*signal, each], dwell) for each in range(3)]
            assert info["action_mask"].dtype == np.int8
            assert info["action_mask"].tolist() == expected == env.unwrapped.action_masks().tolist()
            *_, info = env.step(action)
            assert info["masked"] is not expected[action]
            assert info["primitive"] == (action if expected[action] else signal[-1])
            signal.append(info["primitive"])


def test_what_a_certificate_covers(library):
    proof = library.certificate.model_copy(update={"dwell_bound": 1.5, "chatter_bound": 2})
    is_covered = {1: False, 2: True, (1, 1.2): True, (2, 1.2): False, (2, 1.5): True, (3, 9): False}
    assert {dwell: covers(proof, make_rule(dwell)) for dwell in is_covered} == is_covered


def test_an_uncovered_rule_needs_permission():
    assert make(library="pace").unwrapped.dwell_rule.average >= GaitLibrary.load("pace").certificate.dwell_bound
    with pytest.raises(InputError, match="not certified for dwell=1"):
        make(library="pace", dwell=1)
    assert make(library="pace", dwell=1, allow_uncertified=True).unwrapped.dwell_rule.average == 1


@pytest.mark.parametrize("dwell", [0, -1, 1.5, True, "2", (0, 2), (2, 0), (2, float("nan")), (1, 2, 3)])
def test_nonsense_is_refused(dwell):
    with pytest.raises(InputError, match="dwell"):
        make(dwell=dwell)
