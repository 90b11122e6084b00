"""The CPU's flags, and the conditions of FCMOV."""

CF = 0x001
PF = 0x004
AF = 0x010
ZF = 0x040
SF = 0x080
OF = 0x800
ARITHMETIC_FLAGS = CF | PF | AF | ZF | SF | OF

TRAP_FLAG = 0x100
INTERRUPT_FLAG = 0x200
DIRECTION_FLAG = 0x400
VIRTUAL_8086 = 0x20000

MOVE_CONDITIONS = {
    "fcmovb": (CF, True),
    "fcmove": (ZF, True),
    "fcmovbe": (CF | ZF, True),
    "fcmovu": (PF, True),
    "fcmovnb": (CF, False),
    "fcmovne": (ZF, False),
    "fcmovnbe": (CF | ZF, False),
    "fcmovnu": (PF, False),
}
"""The flags that are tested, and whether the move happens when one of them is set."""
