"""IEEE 754 arithmetic in any binary format."""
