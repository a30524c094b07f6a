"""Our two controllers, as any physics engine runs them."""
