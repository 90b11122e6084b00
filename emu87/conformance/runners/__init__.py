"""Programs of ours that run vectors on another machine, or in its emulator."""
