"""COMMAND.COM: command lines, batch files and the commands that are built in."""
