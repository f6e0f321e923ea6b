"""Whether a board boots, stores, talks and flies as it should."""
