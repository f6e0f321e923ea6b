"""What must outlast a run: the journals that give boards back, and the locks."""
