"""One robot's use of the ground, as the search for a route asks for it."""

from dataclasses import dataclass

from biped_env.gaits.fitted.tolls import tolls_on
from biped_env.gaits.library import GaitLibrary
from biped_env.gaits.network import NetworkModel
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.worlds.geometry.grids import Grid
from biped_env.worlds.geometry.ground import Ground
from biped_env.worlds.geometry.scene import Scene
from biped_env.worlds.world import World, build_scene, require_level_start

USUAL_RISK = 0.01
_ROUTES_SHARE = 0.75  # of the risk: a route keeps well within what the mask allows


@dataclass(frozen=True)
class GroundUse:
    """The `Tolls` of a library's robot, whose mask rules out more than this `risk`."""

    library: GaitLibrary
    risk: float = USUAL_RISK

    def require_fitted(self) -> NetworkModel:
        """Return the fast model, or refuse a library that knows nothing of ground."""
        model = self.library.fast_model.fitted
        if not (isinstance(model, NetworkModel) and len(model.footing.layers)):
            raise InputError(
                f"this world has ground that is not flat, and {self.library.name} was not fitted on any; "
                "use g1-rl, or a library from `biped gaits fit --ground`"
            )
        return model

    def checked_scene(self, world: World) -> Scene:
        """Return a world's scene for this robot, or refuse one that leaves it no level start, or no route."""
        if world.ground:
            require_level_start(world, self.library.radius)
        return build_scene(world, self.library.radius, self)

    def __call__(self, grid: Grid, ground: Ground) -> Array:
        # With no mask the route is still the usual one, or it would lead over anything.
        most_chance = _ROUTES_SHARE * (self.risk if self.risk < 1 else USUAL_RISK)
        return tolls_on(self.require_fitted(), float(self.library.command_range[1, 0]), most_chance, grid, ground)
