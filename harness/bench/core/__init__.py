"""What every kind of bench has: a controller in a mode, changes that can be undone, and its clock."""
