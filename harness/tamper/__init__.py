"""Which changes to one field of what the firmware published would a plan notice? Found by replaying a run."""
