"""The CPU's flags, as FCOMI writes them and FCMOV tests them."""

CF = 0x001
PF = 0x004
AF = 0x010
ZF = 0x040
SF = 0x080
OF = 0x800
ARITHMETIC_FLAGS = CF | PF | AF | ZF | SF | OF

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
