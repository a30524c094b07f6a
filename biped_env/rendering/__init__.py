"""Pictures of an episode: the map view and the 3D view."""
