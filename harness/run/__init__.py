"""One test on one bench: what it may do, and the record of what happened."""
