"""VehicleOpticalFlow."""
