"""DOS itself: the drive, files, memory and processes."""
