"""What the `health` plan does to a board and reads from it, behind the `checkup` fixture."""
