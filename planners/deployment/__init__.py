"""Running a policy on a robot: `Navigator`, and the ROS 2 node round it."""
