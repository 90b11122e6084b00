"""The PC's chips, as programs meet them at I/O ports, in memory and on interrupt lines."""
