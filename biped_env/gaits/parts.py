"""The three parts of a gait library: its primitives, its fast model and its state mask."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from biped_env.control.motion import Motion
from biped_env.control.stride import Velocity, padded, stride_size
from biped_env.gaits.mask_table import NO_TABLE, MaskTable
from biped_env.gaits.models import WALKED, FittedMap, StrideRequest, next_stride
from biped_env.support.compiled import Array


class Primitives(NamedTuple):
    """The gaits among which an action chooses. Each of the four indices picks one of them."""

    labels: tuple[str, ...]
    fixed_points: Array  # (primitives, state size): the gait state of each one's steady walking
    first: int  # every episode starts in this one
    straight: int  # it walks straight ahead at the usual speed
    leftmost: int  # the sharpest turns among those that walk on
    rightmost: int
    can_stop: bool  # whether the robot can step in place, and turn on the spot


class FastModel(ABC):
    """A map from one stride to the next, on which the backend `poly`, `predict` and the planners run.

    Each method takes the primitive `last` of the stride before, the gait state (state size,) in which that stride
    ended, and the `primitive` to run now.
    """

    @property
    @abstractmethod
    def fitted(self) -> FittedMap:
        """The fitted map, in the form that kernels take."""

    @abstractmethod
    def motion(
        self, last: int, gait_state: Array, primitive: int, end_state: Array, with_joints: bool = True
    ) -> Motion:
        """Return the whole body's motion through a stride that ended in `end_state`, for pictures and `last_stride`.

        Without `with_joints` it may leave out the torso's pose and the joints' angles, which are slow to solve for.
        """

    @property
    def reduced(self) -> Any:
        """The model from first principles, which the backend `hzd` runs. By default it is the fitted map."""
        return self.fitted

    def stride(self, last: int, gait_state: Array, primitive: int) -> Array:
        """Return the fitted stride, with the columns of `control.stride`. It is all NaN beyond the fitted range."""
        stride = np.zeros(stride_size(self.fitted.state_size))
        request = StrideRequest(last, np.array(padded(gait_state)), primitive, self.command_of(primitive))
        return stride if next_stride(self.fitted, request, stride) == WALKED else np.full_like(stride, np.nan)

    def command_of(self, primitive: int) -> Velocity:
        """Return the velocity that a primitive gives the fitted map. A map of primitives reads none."""
        return 0.0, 0.0, 0.0

    def reference_stride(self, last: int, gait_state: Array, primitive: int) -> Array:
        """Return the stride of the model on which the mask rests, against which a soak measures the physics."""
        return self.stride(last, gait_state, primitive)


class StateMask:
    """The switches that are allowed from each gait state. This base class stands for a library with no such mask."""

    def __init__(self, table: MaskTable = NO_TABLE, is_required: bool = False) -> None:
        """Keep the table of switches.

        A mask `is_required` if the library's speeds lie so far apart that no dwell time keeps the robot up.
        """
        self.table = table
        self.is_required = is_required

    @property
    def exists(self) -> bool:
        """Whether there is a table in which to look switches up."""
        return self.table.size > 0

    def is_in_safe_set(self, last: int, gait_state: Array) -> bool:
        """Tell whether a gait state lies in the set that allowed switches are proved never to leave."""
        return False

    def constraint_use(self, last: int, gait_state: Array, primitive: int) -> float:
        """Return the largest share of any physical limit that a stride uses. At 1 it has reached that limit."""
        return 0.0
