import math
from dataclasses import replace

import numpy as np
import pytest

from biped_env import GaitLibrary, InputError
from biped_env.control.paper.zero_dynamics import exact_strides
from biped_env.control.stride import end_state
from biped_env.gaits.dwell import choose_rule, may_switch, tokens_after
from biped_env.gaits.paper.basins import checked_level, sos_level
from biped_env.gaits.paper.certify import certify
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.gaits.paper.theorem import (
    dwell_bound,
    dwell_time,
    ellipse,
    lyapunov_values,
    safe_level,
    switching_bounds,
)
from helpers import LIBRARIES


def test_the_papers_figures():
    assert dwell_bound(8.08, 0.12) == pytest.approx(0.985, abs=5e-4)
    assert dwell_time(dwell_bound(8.08, 0.12)) == 1


@pytest.mark.parametrize("name", LIBRARIES)
def test_shipped_certificates(name):
    proof = GaitLibrary.load(name).certificate
    assert proof.contraction <= 0.12
    assert dwell_time(proof.dwell_bound) >= 2 if name == "pace" else dwell_time(proof.dwell_bound) == 1


def test_certifying_again_gives_the_stored_certificate(library):
    again = certify(replace(library, certificate=None)).certificate
    for name in ("contraction", "levels", "kappa", "omega", "mu", "chatter_bound"):
        assert getattr(again, name) == pytest.approx(getattr(library.certificate, name), rel=0.03)


def test_sos_finds_a_level_known_in_closed_form():
    """For ρ(x, y) = (x/4 + x², y/4) and V = x² + y², V shrinks by 1/4 exactly while x ≤ 1/4."""
    taylor = np.zeros((2, 3, 3))
    taylor[0, 1, 0], taylor[1, 0, 1], taylor[0, 2, 0] = 0.25, 0.25, 1.0
    assert 0.97 / 16 <= sos_level(taylor, np.eye(2), 0.25) <= 1.0001 / 16
    assert sos_level(taylor, np.eye(2), 0.05) == 0


def test_the_exact_check_shrinks_a_level_that_holds_stalls(library):
    centre, shape = library.fixed_points[0], np.array(library.certificate.lyapunov[0])
    level = checked_level(library.model, 0, centre, shape, 0.12, 1.0)
    assert np.isnan(exact_strides(library.model, 0, ellipse(centre, shape, 1.0))).any()
    assert level > 0
    assert np.isfinite(exact_strides(library.model, 0, ellipse(centre, shape, level, 500))).all()


def test_closed_form_bounds_hold_by_brute_force(rng):
    for _ in range(20):
        centres, roots = rng.normal(0, 0.02, (3, 2)), np.eye(2) + rng.normal(0, 0.2, (3, 2, 2))
        shapes, kappa, levels = roots @ roots.transpose(0, 2, 1), rng.uniform(1e-4, 1e-2), rng.uniform(0.05, 0.1, 3)
        omega, mu = switching_bounds(centres, shapes, kappa)
        room = safe_level(centres, shapes, levels)
        for centre, shape in zip(centres, shapes):
            values = lyapunov_values(centres, shapes, ellipse(centre, shape, kappa))
            assert values.max() <= min(omega, mu * kappa) * (1 + 1e-9)
            assert (lyapunov_values(centres, shapes, ellipse(centre, shape, room)) <= levels * (1 + 1e-9)).all()


def test_an_unsafe_library_is_refused():
    """Exaggerating the fast gait leaves it stable, but moves its fixed point too far from the slow gait's."""
    pace = GaitLibrary.load("pace")
    straight, *_, slow, fast = pace.gaits.primitives
    hasty = fast.model_copy(update={"steering": (1.6 * np.array(fast.steering)).tolist()})
    unsafe = PaperLibrary(pace.gaits.model_copy(update={"primitives": [straight, slow, hasty]}), pace.design)
    with pytest.raises(InputError, match="too far apart"):
        certify(unsafe)


def walk_inside_omega(library, strides, rng):
    """Runs from all over Ω0. Every other one is greedy: it always takes the stride that ends furthest out."""
    rule, proof, centres = choose_rule(library), library.certificate, library.fixed_points
    shapes, length = np.array(proof.lyapunov), 25
    for run in range(strides // length):
        state, values = None, [np.inf]
        while max(values) > proof.omega:
            state = centres.mean(axis=0) + rng.uniform(-1, 1, 2) * math.sqrt(proof.omega)
            values = lyapunov_values(centres, shapes, state)
        primitive, tokens = library.primitives.straight, rule.capacity
        for _ in range(length):
            allowed = list(range(len(library))) if may_switch(rule, tokens) else [primitive]
            tried = allowed if run % 2 else [int(rng.choice(allowed))]
            ends = np.array([end_state(exact_strides(library.model, each, state[None])[0], 2) for each in tried])
            values = lyapunov_values(centres, shapes, ends)
            assert (values.min(axis=1) <= proof.omega).all()
            worst = values.max(axis=1).argmax()
            state, primitive, tokens = ends[worst], tried[worst], tokens_after(rule, tokens, tried[worst] != primitive)


@pytest.mark.parametrize("name", LIBRARIES)
@pytest.mark.parametrize("strides", [1000, pytest.param(100_000, marks=pytest.mark.soak)])
def test_admissible_switching_never_leaves_omega(name, strides, rng):
    walk_inside_omega(GaitLibrary.load(name), strides, rng)
