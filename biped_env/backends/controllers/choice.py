"""Which of our controllers walks a library's gaits."""

from biped_env.backends.controllers.interface import Controller
from biped_env.backends.controllers.paper import PaperWalking
from biped_env.backends.controllers.step import StepWalking
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.gaits.step.library import StepLibrary


def controller_for(library: GaitLibrary, balance: bool) -> Controller:
    """Return a new controller. `balance` matters only to the paper's, since `step` always steps to recover."""
    if isinstance(library, StepLibrary):
        return StepWalking(library)
    assert isinstance(library, PaperLibrary)
    return PaperWalking(library, balance)
