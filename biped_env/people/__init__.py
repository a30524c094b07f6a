"""A live crowd: people who find their way, avoid each other, and may give way to the robot."""
