"""A first short walk, which shows at once whether the policy is wired rightly."""

from pathlib import Path

import numpy as np

from biped_env.backends.mujoco.body import RobotBody
from biped_env.backends.mujoco.simulator import Ticks
from biped_env.backends.mujoco.walker import motion_of
from biped_env.control.stride import END_X
from biped_env.fitting.driver import Driver
from biped_env.gaits.fitted.appearance import DrawnRobot
from biped_env.gaits.fitted.records import Appearance
from biped_env.support.compiled import Array
from biped_env.support.errors import InputError
from biped_env.worlds.world import World

_GENTLE = 0.3  # of the top speed
_SECONDS = 3.0  # of each command
_LEAST_SPEED = 0.03  # m/s
_FPS = 20
_FILMED = 5.0  # s at most, up to the end
_LIKELY_CAUSES = (
    "Likely causes: the joints are in another order in the MJCF than in the policy; the gains or the default pose are "
    "wrong; the observation's terms are in another order, or have other scales; target angles go to torque motors, or "
    "torques to position servos; the period is wrong; or the policy is for another robot"
)


class FirstSteps:
    """The checks that a robot stands and walks. Where one fails, it films the robot to `video`, and raises."""

    def __init__(self, driver: Driver, video: Path) -> None:
        self._driver = driver
        self._video = video

    def require_walking(self, command_range: Array) -> None:
        """Refuse a robot that falls when it stands or walks gently, or that no command moves forward."""
        strides = round(_SECONDS / self._driver.period)
        gentle = np.repeat([[0, 0, 0], [_GENTLE * command_range[1, 0], 0, 0]], strides, axis=0)
        self.require_no_fall(gentle, "the robot falls at once, so the policy is probably wired wrongly")
        for share in (_GENTLE, 2 * _GENTLE, 1.0):
            walked = list(self._driver.strides(np.tile([share * command_range[1, 0], 0, 0], (strides, 1))))
            speed = sum(stride[END_X] for _, stride, is_first in walked if not is_first) / _SECONDS
            if speed > _LEAST_SPEED:
                return
        cause = f"the robot goes forward at {speed:z.2f} m/s when told {command_range[1, 0]:g}"
        advice = "Check that the command reaches the policy, and that the base's x axis points forward"
        raise InputError(f"{cause}. {advice}. {self._filmed([ticks for ticks, *_ in walked])}")

    def require_no_fall(self, commands: Array, cause: str) -> None:
        """Walk these commands (strides, 3), and at the first fall raise an error that begins with `cause`."""
        seen = []
        for ticks, _, _ in self._driver.strides(commands):
            seen.append(ticks)
            if ticks.fell:
                seconds = sum(each.times[-1] for each in seen)
                what = "MuJoCo's numbers blew up" if ticks.blew_up else "It was down"
                if not ticks.blew_up:  # the fall itself is worth seeing
                    seen.append(self._driver.simulator.hold(np.zeros(3), 0.5))
                raise InputError(f"{cause}. {what} within {seconds:.1f} s. {_LIKELY_CAUSES}. {self._filmed(seen)}")

    def _filmed(self, walk: list[Ticks]) -> str:
        """Film the end of a walk, and return a sentence that says where the video is."""
        from biped_env.rendering.camera_view import CameraView, Moment  # matplotlib takes a while to import
        from biped_env.rendering.cameras import CAMERAS
        from biped_env.rendering.figures import save_video

        file, floor = self._driver.file, self._driver.simulator.floor_height
        body = RobotBody(file.model_with_looks)
        postures = []
        for ticks in walk:
            motion = motion_of(ticks, body, floor)
            for share in np.linspace(0, 1, max(round(_FPS * ticks.times[-1]), 1), endpoint=False):
                point = [np.interp(share * ticks.times[-1], ticks.times, ticks.poses[:, axis]) for axis in range(2)]
                postures.append(motion.posture_at(share, np.array(point), motion.heading))
        height = postures[0].position[2]
        robot = DrawnRobot(
            Appearance.model_construct(mass=body.mass, height=height, links=body.records()), body.looks()
        )
        view = CameraView(robot, 0.0, World(bounds=(-90, -90, 90, 90), start=(0, 0, 0), goal=(-80, -80)), (480, 480))
        shown = [(each, complex(*each.position[:2])) for each in postures[-round(_FPS * _FILMED) :]]
        moments = [Moment(time=0.0, posture=each, place=at, centre=at, heading=0.0) for each, at in shown]
        save_video((view.frame(each, CAMERAS["close"]) for each in moments), _FPS, self._video)
        return f"See {self._video}. No library was written."
