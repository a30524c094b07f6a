"""The backend `pybullet`, and the way to its walker for the features that only PyBullet has."""

from biped_env.backends.backend import Backend, EngineBackend
from biped_env.backends.bullet.walker import BulletWalker, make_walker
from biped_env.backends.conditions import PhysicsOptions, range_of
from biped_env.gaits.library import GaitLibrary
from biped_env.robot.walking_robot import torso_of
from biped_env.support.errors import InputError


class BulletBackend(EngineBackend):
    """A backend that gives each robot a `BulletWalker`, with a PyBullet client of its own."""

    walkers: list[BulletWalker]

    def __init__(self, library: GaitLibrary, physics: PhysicsOptions, count: int) -> None:
        torso = torso_of(library.robot).body.mass
        if range_of("payload", physics.payload)[0] <= -torso:
            raise InputError(f"payload must leave some of the torso's {torso:g} kg")
        super().__init__(library, physics, [make_walker(library, physics.balance, physics.solid) for _ in range(count)])


def bullet_walker_of(backend: Backend, feature: str) -> BulletWalker:
    """Return the first robot's walker in PyBullet. On any other backend, raise an error that names the `feature`."""
    if not isinstance(backend, BulletBackend):
        raise InputError(f"{feature} needs backend='pybullet'")
    return backend.walkers[0]
