"""Putting a bag's commands and poses on one clock. Times are whole nanoseconds.

A bag files each message under the recorder's time. A pose also has a stamp by the robot's clock, which may be set
otherwise, or run at another rate, as a simulator's does. A `Twist` has no stamp. The robot's clock is the one by which
it moves, so the commands are carried over to that.
"""

from typing import NamedTuple

import numpy as np

from biped_env.support.compiled import Array

_LONGEST_DELIVERY = 100_000_000  # stamps that are all older than this when they are recorded are of another clock
_ROUNDING = 5_000_000  # and so are stamps that lie further in the future than this
_STRETCHES = 20  # into which a bag is cut, to see whether two clocks keep step


class Timing(NamedTuple):
    """The times (messages,) of one topic's messages, in the order of their arrival."""

    received: Array  # by the recorder's clock
    stamps: Array  # by their sender's; 0 where there is none

    @property
    def is_stamped(self) -> bool:
        """Whether the stamps tell the time. Some drivers leave them at zero, or count only whole seconds."""
        return bool(np.count_nonzero(np.diff(self.stamps)) > len(self.stamps) / 4)

    @property
    def with_stamps(self) -> "Timing":
        """The same, without the messages that have no stamp."""
        return Timing(self.received[self.stamps != 0], self.stamps[self.stamps != 0])


def on_one_clock(commands: Timing, poses: Timing, clock: Timing) -> tuple[Array, Array, list[str]]:
    """Return the times of the commands and of the poses by the robot's clock, and a note if there were two clocks.

    `clock` is of a simulator's topic /clock, which stands in for the poses' stamps if they have none.
    """
    reference = next((each.with_stamps for each in (poses, clock) if each.is_stamped), None)
    if reference is None:
        return commands.received, poses.received, []
    delays = reference.received - reference.stamps
    # The quickest deliveries in each stretch show how far the clocks are apart then.
    stretches = np.array_split(delays, max(min(_STRETCHES, len(delays) // _STRETCHES), 1))
    offsets = np.array([np.quantile(stretch, 0.1, method="lower") for stretch in stretches])
    if np.ptp(offsets) > _LONGEST_DELIVERY:
        rate = np.diff(reference.stamps).clip(0).sum() / np.ptp(reference.received)
        note = f"the robot's clock does not keep step with the recorder's, and runs at {rate:.3g} times its rate"
    elif not -_ROUNDING <= offsets.min() <= _LONGEST_DELIVERY:
        reference = Timing(reference.received[:1], reference.received[:1] - offsets.min())
        note = f"the robot's clock is {-offsets.min() / 1e9:+.2f} s off the recorder's"
    else:
        reference, note = Timing(reference.received[:1], reference.received[:1]), ""

    command_times, pose_times = (_carried_over(each.received, reference) for each in (commands, poses))
    if poses.is_stamped:
        pose_times = np.where(poses.stamps != 0, poses.stamps, pose_times)
    if commands.is_stamped and np.quantile(np.abs(commands.stamps - command_times), 0.95) < 2 * _LONGEST_DELIVERY:
        command_times = commands.stamps  # they are by the robot's clock too
    return command_times, pose_times, [f"{note}, so the commands were put on the robot's"] * bool(note)


def _carried_over(received: Array, reference: Timing) -> Array:
    """Return the times by the robot's clock at which the recorder's read these, from moments known by both."""
    delays = reference.received - reference.stamps
    start, first_delay = reference.received[0], delays[0]  # taken out, since floats cannot hold nanoseconds since 1970
    changes = np.interp(received - start, reference.received - start, delays - first_delay)
    return received - first_delay - changes.round().astype(np.int64)
