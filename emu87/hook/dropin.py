"""`attach` and `detach`: the true chip for a script that already uses Unicorn."""

import warnings

from unicorn import UC_ARCH_X86, Uc

from emu87.chips import Chip, find_chip
from emu87.errors import Error
from emu87.fpu import FPU
from emu87.hook.attachment import Attachment, ExceptionCallback
from emu87.hook.release import UnknownUnicorn, check_release


def attach(uc: Uc, model: str = "modern", *, on_exception: ExceptionCallback | None = None) -> FPU:
    """Give the engine's x87 instructions to this model of chip, in place of any attached before.

    `on_exception(uc, fpu)` is called when a waiting instruction meets an unmasked exception. If
    it clears or masks the exception, the instruction runs; if it leaves it pending, and neither
    stops the run nor moves IP, vector 16 is raised.
    """
    if not isinstance(uc, Uc) or uc.ctl_get_arch() != UC_ARCH_X86:
        raise Error("emu87 attaches only to a unicorn.Uc of architecture UC_ARCH_X86")
    chip, attachment = find_chip(model), Attachment.of(uc)
    if attachment is None or attachment.stack.chip != chip:
        attachment = _new_attachment(uc, chip)
        detach(uc)
        attachment.take_over()
    attachment.on_exception = on_exception
    attachment.adopt_state()
    return attachment.fpu


def detach(uc: Uc) -> None:
    """Go back to Unicorn's own FPU, which carries on from the same state."""
    if attachment := Attachment.of(uc):
        attachment.hand_back()


def _new_attachment(uc: Uc, chip: Chip) -> Attachment:
    try:
        check_release()
        from emu87.hook.direct import Direct

        return Direct(uc, chip)
    except UnknownUnicorn as unknown:
        from emu87.hook.fallback.code_hook import Fallback

        # It comes from this line, whoever the caller is, so that Python shows it only once.
        warnings.warn(
            f"{unknown}, so emu87 falls back on the public API, which is about 10,000 times"
            f" slower; for full speed, {unknown.remedy}",
            RuntimeWarning,
            stacklevel=1,
        )
        return Fallback(uc, chip)
