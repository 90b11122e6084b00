"""What each instruction does, by family. A handler is named for its plainest mnemonic."""
