"""What is in a walker's PyBullet client: the ground, the robot, and perhaps a world's obstacles."""

import numpy as np

from biped_env.backends.bullet.bodies import Bodies
from biped_env.backends.bullet.client import BASE, Client
from biped_env.backends.conditions import Conditions
from biped_env.robot.chain import GRAVITY
from biped_env.robot.walking_robot import WalkingRobot, torso_of
from biped_env.worlds.world import World

_ROBOT_GROUP = 64  # of Bullet's collision filter, beyond the six that it uses itself
NOT_ROBOT = _ROBOT_GROUP - 1  # a mask for rays


def add_ground(client: Client) -> int:
    return client.call("createMultiBody", 0, client.call("createCollisionShape", client.api.GEOM_PLANE))


class Stage:
    """A PyBullet client, with the ground, the robot and perhaps a world's obstacles in it."""

    def __init__(self, robot: WalkingRobot, solid: bool, window: bool = False) -> None:
        self.client = Client(window)
        self.bodies: Bodies | None = None
        self._robot = robot
        self._solid = solid
        self._window = window
        self._build(None)

    def clear_contacts(self) -> None:
        """Make Bullet forget its cached contacts.

        This is quicker than `rebuild`, but works only while nobody has added a body.
        """
        self.client.call("restoreState", self._untouched)

    def rebuild(self, world: World) -> None:
        """Empty the client and build its contents again, since `removeBody` would leak the shapes."""
        self.client.call("removeState", self._untouched)
        self.client.call("resetSimulation")
        self._build(world)

    def set_conditions(self, conditions: Conditions) -> None:
        client = self.client
        client.call("changeDynamics", self.ground, BASE, lateralFriction=conditions.friction)
        load = 1 + conditions.payload / torso_of(self._robot).body.mass
        for link, (mass, moments) in self._torso_parts.items():
            client.call("changeDynamics", client.body, link, mass=load * mass, localInertiaDiagonal=load * moments)

    def _build(self, world: World | None) -> None:
        client = self.client
        client.call("configureDebugVisualizer", client.api.COV_ENABLE_RENDERING, False)
        client.load_robot(self._robot, self._solid)
        client.call("setGravity", 0, 0, -GRAVITY)
        client.call(
            "setPhysicsEngineParameter",
            numSolverIterations=50,
            solverResidualThreshold=1e-10,
            contactERP=0.02,  # more would turn microns of overlap into a kick, in the short ticks of an impact
            deterministicOverlappingPairs=1,
        )
        self.ground = add_ground(client)
        # Damping needs a call of its own: given with it, friction goes to the base whatever the link.
        client.call("changeDynamics", client.body, BASE, linearDamping=0, angularDamping=0)
        for link in client.joints:
            client.call("changeDynamics", client.body, link, lateralFriction=1)
        twins = sorted(
            set(range(client.call("getNumJoints", client.body))) - set(client.joints)
        )  # see `with_upright_base`
        dynamics = {link: client.call("getDynamicsInfo", client.body, link) for link in (BASE, *twins)}
        self._torso_parts = {link: (mass, np.array(moments)) for link, (mass, _, moments, *_) in dynamics.items()}
        idle = np.zeros(len(client.joints))
        client.call("setJointMotorControlArray", client.body, client.joints, client.api.VELOCITY_CONTROL, forces=idle)
        if self._solid:  # only the soles meet the ground, as they do without bodies
            feet = client.joints[len(client.joints) // 2 - 1], client.joints[-1]
            for link in (BASE, *client.joints):
                client.call("setCollisionFilterGroupMask", client.body, link, _ROBOT_GROUP, NOT_ROBOT)
            for link in {BASE, *client.joints} - set(feet):
                client.call("setCollisionFilterPair", client.body, self.ground, link, BASE, False)
        self._untouched = client.call("saveState")
        if world and (self._solid or self._window):
            self.bodies = Bodies(client, world, self._robot.leg_length, visible=self._window, solid=self._solid)
        client.call("configureDebugVisualizer", client.api.COV_ENABLE_RENDERING, True)
