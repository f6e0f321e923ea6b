"""Boards that are borrowed from a labgrid coordinator."""
