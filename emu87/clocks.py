"""Least and greatest clock counts per instruction.

The 8087's are from Intel's datasheet, and hold for the 80287. The 80387's are as the 86Box
project lists them. A key is a mnemonic, followed by its memory operand's type if it has one.
"""

ClockTable = dict[str, tuple[int, int]]

_CONSTANTS = ("fldpi", "fldl2t", "fldl2e", "fldlg2", "fldln2")


def _arithmetic(names: tuple[str, ...], *counts: tuple[int, int]) -> ClockTable:
    """Counts for the register, m32fp, m64fp, m16int and m32int forms, in that order."""
    forms = ("f{}", "f{} m32fp", "f{} m64fp", "fi{} m16int", "fi{} m32int")
    return {
        form.format(name): count
        for name in names
        for form, count in zip(forms, counts, strict=True)
    }


def _with_popping_forms(table: ClockTable, after_arithmetic: int, after_others: int) -> ClockTable:
    popping = {}
    for key, (least, greatest) in table.items():
        mnemonic, space, operand = key.partition(" ")
        extra = (
            after_arithmetic if key.startswith(("fadd", "fsub", "fmul", "fdiv")) else after_others
        )
        for pops in (1, 2):
            name = f"{mnemonic}{'p' * pops}{space}{operand}"
            popping[name] = least + pops * extra, greatest + pops * extra
    return popping | table


# fmt: off
CLOCKS_8087 = _with_popping_forms({
    "fld": (17, 22), "fld m32fp": (38, 56), "fld m64fp": (40, 60), "fld m80fp": (53, 65),
    "fst": (15, 22), "fst m32fp": (84, 90), "fst m64fp": (96, 104), "fstp m80fp": (52, 58),
    "fild m16int": (46, 54), "fild m32int": (52, 60), "fild m64int": (60, 68),
    "fist m16int": (80, 90), "fist m32int": (82, 92), "fistp m64int": (94, 105),
    "fbld m80bcd": (290, 310), "fbstp m80bcd": (520, 540),
    **_arithmetic(("add", "sub", "subr"), (70, 100), (90, 120), (95, 125), (102, 137), (108, 143)),
    **_arithmetic(("mul",), (90, 145), (110, 125), (112, 168), (124, 138), (130, 144)),
    **_arithmetic(("div", "divr"), (193, 203), (215, 225), (220, 230), (224, 238), (230, 243)),
    **_arithmetic(("com",), (40, 50), (60, 70), (65, 75), (72, 86), (78, 91)),
    "ftst": (38, 48), "fxam": (12, 23), "fxch": (10, 15), "fabs": (10, 17), "fchs": (10, 17),
    "fsqrt": (180, 186), "fscale": (32, 38), "fprem": (15, 190), "frndint": (16, 50),
    "fxtract": (27, 55), "fptan": (30, 540), "fpatan": (250, 800), "f2xm1": (310, 630),
    "fyl2x": (900, 1100), "fyl2xp1": (700, 1000),
    "fldz": (11, 17), "fld1": (15, 21), **dict.fromkeys(_CONSTANTS, (15, 24)),
    "fninit": (2, 8), "fnclex": (2, 8), "fldcw m2byte": (7, 14), "fnstcw m2byte": (12, 18),
    "fnstsw": (12, 18), "fnstsw m2byte": (12, 18),
    "fnstenv env": (40, 50), "fldenv env": (35, 45),
    "fnsave state": (197, 207), "frstor state": (197, 207),
    "fincstp": (6, 12), "fdecstp": (6, 12), "ffree": (9, 16), "fnop": (10, 16),
    "fneni": (2, 8), "fndisi": (2, 8), "fnsetpm": (2, 8),
}, after_arithmetic=5, after_others=2)

CLOCKS_80387 = _with_popping_forms({
    "fld": (14, 14), "fld m32fp": (20, 20), "fld m64fp": (25, 25), "fld m80fp": (44, 44),
    "fst": (11, 11), "fst m32fp": (44, 44), "fst m64fp": (45, 45), "fstp m80fp": (53, 53),
    "fild m16int": (61, 65), "fild m32int": (45, 52), "fild m64int": (56, 67),
    "fist m16int": (82, 95), "fist m32int": (79, 93), "fistp m64int": (80, 97),
    "fbld m80bcd": (266, 275), "fbstp m80bcd": (512, 534),
    **_arithmetic(("add", "sub", "subr"), (23, 34), (24, 32), (29, 37), (71, 85), (57, 72)),
    **_arithmetic(("mul",), (29, 57), (27, 35), (32, 57), (76, 87), (61, 82)),
    **_arithmetic(("div", "divr"), (88, 91), (89, 89), (94, 94), (136, 140), (120, 127)),
    **_arithmetic(("com",), (24, 24), (26, 26), (31, 31), (71, 75), (56, 63)),
    "ftst": (28, 28), "fxam": (30, 38), "fxch": (18, 18), "fabs": (22, 22), "fchs": (24, 25),
    "fsqrt": (122, 129), "fscale": (67, 86), "fprem": (74, 155), "frndint": (66, 80),
    "fxtract": (70, 76), "fptan": (191, 497), "fpatan": (314, 487), "f2xm1": (211, 476),
    "fyl2x": (120, 538), "fyl2xp1": (257, 547),
    "fsin": (122, 771), "fcos": (122, 772), "fsincos": (194, 809), "fprem1": (95, 185),
    "fucom": (24, 24),
    "fldz": (20, 24), "fld1": (20, 24), **dict.fromkeys(_CONSTANTS, (40, 40)),
    "fninit": (33, 33), "fnclex": (11, 11), "fldcw m2byte": (19, 19), "fnstcw m2byte": (15, 15),
    "fnstsw": (15, 15), "fnstsw m2byte": (15, 15),
    "fnstenv env": (103, 103), "fldenv env": (71, 71),
    "fnsave state": (375, 375), "frstor state": (308, 308),
    "fincstp": (22, 22), "fdecstp": (22, 22), "ffree": (18, 18), "fnop": (12, 12),
    "fneni": (2, 2), "fndisi": (2, 2), "fnsetpm": (2, 2),
}, after_arithmetic=0, after_others=0)
# fmt: on
