"""The two ways to walk, and the stride by which each reports to the rest."""
