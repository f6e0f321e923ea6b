"""What a test can do to the controller beyond feeding its sensors. Each ability ends with the test."""
