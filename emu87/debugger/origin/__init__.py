"""`origin`: follows a value back through the history, to the instruction that made it."""
