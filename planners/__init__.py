"""Policies for `biped_env`, and their evaluation."""

from planners.evaluation.run import evaluate
from planners.policy import Policy
from planners.registry import make_policy

__all__ = ["Policy", "evaluate", "make_policy"]
