"""The instruction set: one opcode table, and decoding, assembly, disassembly and semantics."""
