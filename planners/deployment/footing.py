"""The guard's rule on ground that is not flat. Points are complex numbers."""

import numpy as np

from biped_env.control.stride import padded
from biped_env.gaits.ground_use import GroundUse
from biped_env.gaits.on_ground import risk_after
from biped_env.support.compiled import Array
from biped_env.worlds.world import World, ground_in

_SHARES = (1.0, 0.7, 0.45, 0.0)  # of a command's move, to which it may be cut
_SPARE = 2.0  # standard deviations of the pose, by which the robot may be ahead or behind


class FootingCheck:
    """The environment's mask on ground, for a guard that only ever shortens a move.

    Args:
        world: The map, with its ground.
        use: The robot, and its `risk`.
        pose_error: The standard deviation of its position, in metres.
    """

    def __init__(self, world: World, use: GroundUse, pose_error: float) -> None:
        self._ground, self._model, self._risk = ground_in(world), use.require_fitted(), use.risk
        self._doubts = np.unique([-_SPARE * pose_error, _SPARE * pose_error])

    def limited(self, command: Array, place: complex, heading: float, last: Array) -> Array:
        """Return the most of a command (3,) after which a fall is no likelier than the risk, or else the safest share.

        That need not be none of it, since to stop astride a kerb can be worse than to walk on.
        """
        options = [*(command * [share, share, 1.0] + 0.0 for share in _SHARES), np.zeros(3)]
        places = place + self._doubts * np.exp(1j * (heading + np.arctan2(command[1], command[0])))
        before = np.array(padded([*last, *np.zeros(6)]))

        def risk_of(option: Array) -> float:
            poses = [(each.real, each.imag, float(heading)) for each in places.tolist()]
            risks = [risk_after(self._model, self._ground, pose, before, tuple(option.tolist())) for pose in poses]
            return float(max(*risks, self._risk))

        return min(options, key=risk_of)
