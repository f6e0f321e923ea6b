"""A quick look at each message."""
