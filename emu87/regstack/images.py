"""The memory images of FSTENV and FSAVE in their four layouts, as little-endian integers."""

from typing import NamedTuple

from emu87.alu.extended import BITS
from emu87.regstack.stack import RegisterStack

_FIELDS = 7
_OPCODE = 0x7FF


class Layout(NamedTuple):
    wide: bool
    """Fields of 32 bits rather than 16."""
    protected: bool
    """Pointers as selector and offset rather than as linear addresses."""

    @property
    def field_bits(self) -> int:
        return 32 if self.wide else 16

    @property
    def environment_size(self) -> int:
        return _FIELDS * self.field_bits // 8

    @property
    def state_size(self) -> int:
        return self.environment_size + 8 * 10


def environment_image(stack: RegisterStack, layout: Layout) -> int:
    reserved = 0xFFFF0000  # silicon fills the unused halves with ones
    fields = [stack.control | reserved, stack.status | reserved, stack.tags | reserved]
    if layout.protected:
        fields += stack.code_offset, stack.last_opcode << 16 | stack.code_selector
        fields += stack.data_offset, stack.data_selector | reserved
    else:
        code = (16 * stack.code_selector + stack.code_offset) & 0xFFFFFFFF
        data = (16 * stack.data_selector + stack.data_offset) & 0xFFFFFFFF
        fields += code | reserved, code >> 16 << 12 | stack.last_opcode
        fields += data | reserved, data >> 16 << 12
    width = layout.field_bits
    return sum(field % (1 << width) << width * place for place, field in enumerate(fields))


def state_image(stack: RegisterStack, layout: Layout) -> int:
    registers = sum(stack.contents(i) << 80 * i for i in range(8))
    return registers << 8 * layout.environment_size | environment_image(stack, layout)


def load_environment(stack: RegisterStack, layout: Layout, image: int) -> None:
    control, status, tags, code, code_extra, data, data_extra = _split(layout, image)
    stack.load_control(control)
    stack.status = status
    stack.tags = tags
    if layout.protected:
        stack.code_offset, stack.code_selector = code, code_extra
        stack.data_offset, stack.data_selector = data, data_extra
        stack.last_opcode = code_extra >> 16 & _OPCODE
    else:
        stack.code_offset, stack.code_selector = _linear_address(code, code_extra), 0
        stack.data_offset, stack.data_selector = _linear_address(data, data_extra), 0
        stack.last_opcode = code_extra & _OPCODE


def load_state(stack: RegisterStack, layout: Layout, image: int) -> None:
    # TOP says where the registers go, and the tags are then judged against their contents.
    stack.status = _split(layout, image)[1]
    registers = image >> 8 * layout.environment_size
    for i in range(8):
        stack.set_contents(i, registers >> 80 * i & BITS)
    load_environment(stack, layout, image)


def _split(layout: Layout, image: int) -> list[int]:
    width = layout.field_bits
    return [(image >> width * place) % (1 << width) for place in range(_FIELDS)]


def _linear_address(low: int, high: int) -> int:
    return (high >> 12 & 0xFFFF) << 16 | low & 0xFFFF
