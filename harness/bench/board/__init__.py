"""The board bench: a controller at the end of a cable, which is kept safe and given back as it was found."""
