"""Training with MaskablePPO. Only `ppo` imports torch."""
