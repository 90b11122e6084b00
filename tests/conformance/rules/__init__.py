"""The rule-by-rule cases of the bundled suite. No expected value here comes from emu87."""
