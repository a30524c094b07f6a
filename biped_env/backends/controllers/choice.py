"""Which of our controllers walks a library's gaits."""

from biped_env.backends.controllers.interface import Controller
from biped_env.backends.controllers.paper import PaperWalking
from biped_env.backends.controllers.step import StepWalking
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.paper.library import PaperLibrary
from biped_env.gaits.step.library import StepLibrary
from biped_env.support.errors import InputError


def controller_for(library: GaitLibrary, balance: bool) -> Controller:
    """Return a new controller. `balance` matters only to the paper's, since `step` always steps to recover."""
    if isinstance(library, StepLibrary):
        return StepWalking(library)
    if not isinstance(library, PaperLibrary):
        raise InputError(
            f"{library.name} has no controller for PyBullet; its backends are {', '.join(library.backends)}"
        )
    return PaperWalking(library, balance)
