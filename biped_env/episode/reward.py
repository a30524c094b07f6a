"""How an episode can end, and the reward's terms."""

from biped_env.support.compiled import lean_kernel

OUTCOMES = ("running", "goal", "collision", "fall", "timeout")
RUNNING, GOAL, COLLISION, FALL, TIMEOUT = range(len(OUTCOMES))
REWARD_TERMS = ("reward_progress", "reward_time", "reward_proximity", "reward_outcome")

PROGRESS = 0.1  # for each metre of cost-to-go
TIME = -0.02  # for each stride
PROXIMITY, TOO_CLOSE = -0.1, 0.2  # at no clearance, fading to nothing at this many metres
ARRIVAL, CRASH = 3.0, -3.0


@lean_kernel
def reward_terms(progress: float, clearance: float, outcome: int) -> tuple[float, float, float, float]:
    ending = ARRIVAL if outcome == GOAL else CRASH if outcome in (COLLISION, FALL) else 0.0
    return PROGRESS * progress, TIME, PROXIMITY * max(1 - clearance / TOO_CLOSE, 0.0), ending
