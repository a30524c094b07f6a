"""The walker that runs a library's controller."""

from biped_env.backends.bullet.paper_walker import PaperWalker
from biped_env.backends.bullet.step_walker import StepWalker
from biped_env.backends.bullet.walker import BulletWalker
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.gaits.step.library import StepLibrary


def make_walker(library: GaitLibrary, balance: bool = False, solid: bool = False) -> BulletWalker:
    """`step` always steps to keep its balance, so `balance` matters only to the paper's controller."""
    if isinstance(library, StepLibrary):
        return StepWalker(library, solid)
    assert isinstance(library, PaperLibrary)
    return PaperWalker(library, balance, solid)
