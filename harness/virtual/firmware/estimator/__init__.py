"""The stand-in for ekf2 and its selector."""
