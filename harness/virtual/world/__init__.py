"""What surrounds the board: the earth, its motion, and the rig's instruments."""
