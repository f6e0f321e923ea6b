"""What changed in the firmware's behaviour between runs. It reads run folders, and opens no port."""
