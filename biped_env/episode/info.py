"""The `info` dictionary."""

from typing import Any

from biped_env.episode.reward import COLLISION, FALL, GOAL, REWARD_TERMS
from biped_env.gaits.dwell import DwellRule
from biped_env.support.compiled import Array

SCALARS = ("time", "primitive", "tokens", "masked", "outside_omega", "distance", "clearance", "outcome")


def describe(state: Any, mask: Array, outcome_names: Any, dwell: DwellRule) -> dict[str, Any]:
    """`state` maps the fields of `episode.STATE` to one robot's values, or to arrays of many robots'."""
    outcome = state["outcome"]
    info = {
        "action_mask": mask,
        "pose": state["pose"],
        "gait_state": state["gait_state"],
        "time": state["time"],
        "primitive": state["primitive"],
        "switches_left": state["tokens"] / dwell.cost,
        "masked": state["masked"],
        "outside_omega": state["outside_omega"],
        "distance": state["distance"],
        "clearance": state["clearance"],
        "outcome": outcome_names[outcome],
        "is_success": outcome == GOAL,
        "cost": 1.0 * ((outcome == COLLISION) | (outcome == FALL)),
    }
    info.update(zip(REWARD_TERMS, state["terms"]))
    return info
