"""Everything that is made from a run record for people to read."""
