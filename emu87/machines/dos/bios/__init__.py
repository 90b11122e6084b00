"""The firmware: what it keeps in memory, and how it works the screen and the keyboard."""
