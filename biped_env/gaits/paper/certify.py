"""The certificate of a library: the paper's Theorem 1, applied as in its appendix."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from biped_env.gaits.paper.basins import checked_level, jacobian_of, sos_level, taylor_model
from biped_env.gaits.paper.certificate import Certificate
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.gaits.paper.theorem import dwell_bound, dwell_time, safe_level, switching_bounds
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.support.progress import Progress, silent

# The paper's λ comes first. A larger one has larger basins, which fixed points far apart may need.
CONTRACTIONS = (0.12, 0.16, 0.2, 0.3, 0.5, 0.8)
MAX_CHATTER = 100
_KAPPAS = np.geomspace(1e-9, 1.0, 1000)
# Ω should hold the states of a real robot, yet stay well inside the basins, where polynomials fit well.
_PREFERRED_SHARE = 0.5


def certify(library: PaperLibrary, progress: Progress = silent) -> PaperLibrary:
    """Return the library with the certificate of shortest dwell time that we can find, or raise an error."""
    model, centres = library.model, library.fixed_points
    taylors = [taylor_model(model, primitive, centre) for primitive, centre in enumerate(centres)]
    if not np.isfinite(taylors).all():
        raise InputError("the library cannot be certified: a gait stalls right beside its fixed point")
    jacobians = np.array([jacobian_of(taylor) for taylor in taylors])
    shapes = np.array([solve_discrete_lyapunov(jacobian.T, np.eye(2)) for jacobian in jacobians])

    found: list[Certificate] = []
    for contraction in CONTRACTIONS:
        proved, checked = [], []
        for primitive, (taylor, centre, shape) in enumerate(zip(taylors, centres, shapes)):
            proved.append(sos_level(taylor, shape, contraction))
            checked.append(checked_level(model, primitive, centre, shape, contraction, proved[-1]))
            progress(f"Certifying with λ = {contraction}", primitive + 1, len(library))
        if terms := _choose_kappa(centres, shapes, np.array(checked), contraction):
            basins = {"jacobians": jacobians.tolist(), "lyapunov": shapes.tolist(), "sos_levels": proved}
            found.append(Certificate.model_validate({"contraction": contraction, "levels": checked, **basins, **terms}))
            if found[-1].dwell_bound <= 1:
                break
    if not found:
        raise InputError(
            "the library cannot be certified: its fixed points are too far apart to lie well inside "
            f"each other's basins, for any λ up to {CONTRACTIONS[-1]}"
        )
    return replace(library, certificate=min(found, key=lambda certificate: certificate.dwell_time))


def _choose_kappa(centres: Array, shapes: Array, levels: Array, contraction: float) -> dict[str, float] | None:
    room = safe_level(centres, shapes, levels)
    candidates = []
    for kappa in _KAPPAS:
        omega, mu = switching_bounds(centres, shapes, kappa)
        if omega < room:
            chatter = math.log(room / omega) / math.log(mu) if mu > 1 else MAX_CHATTER
            terms = {"kappa": kappa, "omega": omega, "mu": mu, "dwell_bound": dwell_bound(mu, contraction)}
            candidates.append({**terms, "chatter_bound": min(math.ceil(chatter) - 1, MAX_CHATTER)})
    return min(
        candidates,
        key=lambda terms: (dwell_time(terms["dwell_bound"]), abs(terms["omega"] / room - _PREFERRED_SHARE)),
        default=None,
    )
