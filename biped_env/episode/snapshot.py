"""An episode's state, taken out of an environment to be put back later."""

from dataclasses import dataclass, field
from typing import NamedTuple

from biped_env.backends.bullet.walker import BulletState
from biped_env.episode.simulation import Simulation
from biped_env.gaits.dwell import DwellRule
from biped_env.support.errors import InputError
from biped_env.worlds.world import World


class Origin(NamedTuple):
    """What a state's numbers mean."""

    library_name: str
    library_digest: str
    dwell: DwellRule


@dataclass(frozen=True)
class EpisodeState:
    """What `get_state` returns. It refers to its world, and is otherwise a few hundred bytes."""

    world: World = field(repr=False)
    record: bytes = field(repr=False)  # one `State`
    origin: Origin
    bullet: BulletState | None = field(repr=False)


def origin_of(simulation: Simulation) -> Origin:
    library = simulation.library
    return Origin(library_name=library.name, library_digest=library.digest, dwell=simulation.rules.mask.dwell)


def take_snapshot(simulation: Simulation) -> EpisodeState:
    return EpisodeState(
        world=simulation.world_of(0),
        record=simulation.batch.states.tobytes(),
        origin=origin_of(simulation),
        bullet=simulation.walkers[0].get_state() if simulation.walkers else None,
    )


def require_fitting(simulation: Simulation, state: EpisodeState) -> None:
    if not isinstance(state, EpisodeState):
        raise InputError(f"the state must come from get_state(), but this is a {type(state).__name__}")
    if len(state.record) != simulation.batch.states.nbytes:
        raise InputError("the state comes from another release of biped-env")
    theirs, ours = state.origin, origin_of(simulation)
    if theirs.library_digest != ours.library_digest:
        raise InputError(f"the state comes from another library ({theirs.library_name}) than {ours.library_name}")
    if theirs.dwell != ours.dwell:
        raise InputError("the state comes from an environment with another dwell rule")


def restore_snapshot(simulation: Simulation, state: EpisodeState) -> None:
    require_fitting(simulation, state)
    if simulation.walkers and state.bullet is None:
        raise InputError("the state comes from a fast backend, so it has no posture for PyBullet's robot")
    simulation.restore(state.record, state.world)
    if simulation.walkers and state.bullet:
        simulation.walkers[0].set_state(state.bullet, state.world)
