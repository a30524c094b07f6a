"""Policies for `biped_env`, their evaluation, and their way onto a robot."""

from planners.deployment.navigator import Navigator
from planners.evaluation.run import evaluate
from planners.policy import Policy
from planners.registry import make_policy

__all__ = ["Navigator", "Policy", "evaluate", "make_policy"]
