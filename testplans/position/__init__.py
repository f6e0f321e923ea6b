"""VehicleLocalPosition."""
