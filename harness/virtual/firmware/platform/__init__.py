"""What every module is given: topics, parameters, the clock and the link."""
