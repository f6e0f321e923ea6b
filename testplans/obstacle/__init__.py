"""ObstacleDistance."""
