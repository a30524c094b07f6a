"""How a `fitted` library is made: drive the robot, fit the network, and measure it on held-out walking."""
