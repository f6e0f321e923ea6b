"""The board, SITL and virtual benches, behind one interface."""
