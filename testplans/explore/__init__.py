"""Searches. Their strategies span what each input allows, and none aims at a particular fault."""
