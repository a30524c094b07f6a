"""What a controller and a physics engine ask of each other. Neither knows which other it has."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from biped_env.backends.walker import Walked
from biped_env.control.motion import Motion
from biped_env.robot.posture import Posture, Quaternion
from biped_env.robot.vectors import Vector
from biped_env.support.compiled import Array

Pose = tuple[Vector, Quaternion]  # of the torso's centre of mass
Twist = tuple[Vector, Vector]  # its velocity and spin
# From the joints' angles and rates, the pose and the twist, to the next time step. It sets the torques too.
Tick = Callable[[Sequence[float], Sequence[float], Pose, Twist], float]
LANDED, FALLEN = 0.0, -1.0  # in place of a time step


class Engine(Protocol):
    """A physics engine that holds one robot."""

    def posture(self) -> Posture:
        """Return the robot's positions and velocities now."""

    def is_loaded(self, joint: int) -> bool:
        """Tell whether anything presses on the link that this joint moves, as a force sensor in a sole would."""

    def run_ticks(self, tick: Tick, torques: Array, clock: Array) -> int:
        """Simulate until `tick` says that the step is over, and return `WALKED`, `FELL` or `TOUCHED`.

        Each call of `tick` writes the `torques` (joints,) in N m, and in `clock` the seconds since the stride began.
        """


class Controller(Protocol):
    """A walking controller, which drives a robot by its joints' torques alone."""

    @property
    def push_window(self) -> float:
        """A random shove starts within this many seconds of the start of a stride."""

    @property
    def motion(self) -> Motion:
        """The last stride, tick by tick. The next stride may write over it."""

    @property
    def over_limits(self) -> tuple[str, ...] | None:
        """The joints that the last stride took past a stop, or too fast. It is None if nothing watches for that."""

    def start(self) -> tuple[Posture, Any]:
        """Return the posture and the controller's state in the first gait, just after the left foot lands."""

    def take_stride(self, engine: Engine, primitive: int) -> Walked:
        """Walk a left step and then a right step of this primitive."""

    def get_state(self) -> Any:
        """Return what the controller carries from one stride to the next."""

    def set_state(self, state: Any, turn: float) -> None:
        """Take up a state from `get_state`, for a robot that has since been turned by `turn` radians."""
