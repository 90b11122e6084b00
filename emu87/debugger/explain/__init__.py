"""The story of one instruction, told from what the chip did beside what mathematics says."""
