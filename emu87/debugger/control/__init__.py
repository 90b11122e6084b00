"""Control of a run: stepping, stop points and the history. Nothing here prints."""
