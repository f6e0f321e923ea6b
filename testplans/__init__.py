"""The acceptance tests, and the plans that name their requirements."""
