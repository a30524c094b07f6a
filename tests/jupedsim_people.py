"""People who are moved by JuPedSim's collision-free speed model (Tordeux, Chraibi and Seyfried, 2016).

    pip install jupedsim
    cd tests && biped evaluate --task Building --people-model jupedsim_people:JuPedSimPeople --policy mppi

JuPedSim's agents cannot be moved from outside, nor be shown to only some of the others. So each tick begins anew in two
simulations, of which one has the robot as an agent too. Those who see the robot take their steps from that one.
"""

import jupedsim as jps
import numpy as np
import shapely

TIME_STEP = 0.025  # s


class JuPedSimPeople:
    def __init__(self, world):
        walls = shapely.union_all([*world.polygons(), *(shapely.Point(x, y).buffer(r) for x, y, r in world.circles())])
        floors = shapely.get_parts(shapely.box(*world.bounds) - walls)
        floor = min(floors, key=shapely.Point(world.start[:2]).distance)
        self.inside = floor.buffer(-0.05)
        shapely.prepare(self.inside)
        self.without_robot, self.with_robot = Stage(floor), Stage(floor)

    def velocities(self, crowd):
        agents = np.column_stack([crowd.positions, crowd.preferred, crowd.radii])
        places = self.without_robot.run(agents, crowd.seconds, self.inside)
        if crowd.sees_robot.any():
            agents = np.vstack([agents, [*crowd.robot, crowd.robot_radius]])
            places[crowd.sees_robot] = self.with_robot.run(agents, crowd.seconds, self.inside)[:-1][crowd.sees_robot]
        return (places - crowd.positions) / crowd.seconds


class Stage:
    def __init__(self, floor):
        self.simulation = jps.Simulation(model=jps.CollisionFreeSpeedModelV2(), geometry=floor, dt=TIME_STEP)
        self.stage = self.simulation.add_direct_steering_stage()
        self.journey = self.simulation.add_journey(jps.JourneyDescription([self.stage]))

    def run(self, agents, seconds, inside):
        """Where agents with the rows (x, y, preferred vx, vy, radius) are after so many seconds."""
        ids = [self.add(row[:2], row[2:4], row[4], inside) for row in agents]
        self.simulation.iterate(round(seconds / TIME_STEP))
        places = np.array([self.simulation.agent(each).position if each else row[:2] for each, row in zip(ids, agents)])
        for each in filter(None, ids):
            self.simulation.mark_agent_for_removal(each)
        self.simulation.iterate()
        return places

    def add(self, place, preferred, radius, inside):
        """The new agent's id, or None if it has no room. It is then left out, and stands."""
        speed = np.hypot(*preferred)
        parameters = {"desired_speed": speed, "journey_id": self.journey, "stage_id": self.stage}
        try:  # as a point, since it may already touch someone
            agent = self.simulation.add_agent(
                jps.CollisionFreeSpeedModelV2AgentParameters(position=tuple(place), radius=0.01, **parameters)
            )
        except RuntimeError:
            return None
        self.simulation.agent(agent).model.radius = radius
        aims = (place + ahead * preferred / max(speed, 1e-9) for ahead in (1.0, 0.6, 0.3, 0.15, 0.0))
        self.simulation.agent(agent).target = tuple(
            next((aim for aim in aims if shapely.contains_xy(inside, *aim)), place)
        )
        return agent
