"""The message specs that px4hil ships."""
