"""What emu87 raises and warns about."""

CANNOT_RUN = 125
"""The exit code where emu87 cannot run a program, or go on with it."""


class Error(Exception):
    """Something that emu87 cannot do. The message names the cause, in a line or two."""


class UnknownModel(Error, ValueError):
    """No chip has that name."""


class AssemblyError(Error, ValueError):
    """The text is not x87 assembly."""


class InvalidInstruction(Error):
    """The bytes are no x87 instruction, or one that this chip rejects."""


class UnmaskedException(Error):
    """A waiting instruction met the unmasked exception that an earlier one left pending."""


class ChipWarning(UserWarning):
    """A program asked for more than its chip, or its machine, is documented to give."""
