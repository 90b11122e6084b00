"""Random short sequences: set the flags, pass through something else, use them.

Each step says which flags it defines and which it leaves undefined, from Intel's manual, and none
reads an undefined one. The x87 steps use small integers, on which every FPU agrees.
"""

from typing import NamedTuple

CF, PF, AF, ZF, SF, OF = 0x01, 0x04, 0x10, 0x40, 0x80, 0x800
ALL = CF | PF | AF | ZF | SF | OF
CONDITIONS = {
    "o": OF,
    "c": CF,
    "z": ZF,
    "be": CF | ZF,
    "s": SF,
    "p": PF,
    "l": SF | OF,
    "le": SF | OF | ZF,
}
SIZES = {8: "byte", 16: "word", 32: "dword", 64: "qword"}


class Step(NamedTuple):
    """In `text`, PATCH is an immediate later in the block, and GUARD a page that faults once."""

    text: str
    defines: int = 0
    undefines: int = 0
    uses: int = 0


def register(letter, size):
    return {8: f"{letter}l", 16: f"{letter}x", 32: f"e{letter}x", 64: f"r{letter}x"}[size]


class Generator:
    """Scratch memory is at BP; SI and DI point into it."""

    def __init__(self, rng, bits, faults=True):
        self.rng, self.bits, self.faults = rng, bits, faults
        self.bp = {16: "bp", 32: "ebp", 64: "rbp"}[bits]
        self.sizes = [size for size in SIZES if size <= max(bits, 32)]

    def number(self, size):
        edges = 0, 1, 2**size - 1, 2 ** (size - 1), 2 ** (size - 1) - 1, self.rng.randrange(16)
        return self.rng.choice((*edges, *(self.rng.getrandbits(size) for _ in range(3))))

    def place(self):
        """Mostly plain memory, else code or a page that faults."""
        plain = f"{self.bp} + {self.rng.randrange(9)}"
        return self.rng.choice((plain, plain, "PATCH", "GUARD" if self.faults else plain))

    def setter(self):
        rng, size = self.rng, self.rng.choice(self.sizes)
        wide = max(size, 16)
        a, b, wide_a, wide_b = (register(x, n) for n in (size, wide) for x in "ab")
        place = self.place()
        memory = f"{SIZES[size]} [{place}]"
        target, wide_target = rng.choice(((a, wide_a), (memory, f"{SIZES[wide]} [{place}]")))
        lock = "lock " if target != a and rng.random() < 0.3 else ""
        source = rng.choice((b, b, self.number(7)))
        count = rng.choice((0, 1, 1, rng.randrange(2, 8)))
        counted = rng.choice((f"%s, {count}", f"mov cl, {count}; %s, cl"))
        shifts = (ALL, AF | OF * (count > 1)) if count else (0, 0)
        rotates = (CF | OF, OF * (count > 1)) if count else (0, 0)
        steps = [
            Step(f"{lock}{rng.choice(('add', 'sub'))} {target}, {source}", ALL),
            Step(f"cmp {target}, {source}", ALL),
            Step(f"{lock}{rng.choice(('adc', 'sbb'))} {target}, {source}", ALL, uses=CF),
            Step(f"{lock}{rng.choice(('and', 'or', 'xor'))} {target}, {source}", ALL, AF),
            Step(rng.choice((f"test {target}, {source}", f"xor {a}, {a}")), ALL, AF),
            Step(f"{lock}{rng.choice(('inc', 'dec'))} {target}", ALL & ~CF),
            Step(f"{lock}neg {target}", ALL),
            Step(f"{lock}not {target}"),
            Step(counted % f"{rng.choice(('shl', 'sar'))} {target}", *shifts),
            Step(
                counted % f"shr {target}", shifts[0], shifts[1] | shifts[0] & OF * (self.bits == 16)
            ),
            Step(counted % f"{rng.choice(('rol', 'ror'))} {target}", *rotates),
            Step(counted % f"{rng.choice(('rcl', 'rcr'))} {target}", *rotates, uses=CF),
            Step(f"{rng.choice(('mul', 'imul'))} {target}", ALL, ALL & ~(CF | OF)),
            Step(f"{lock}bt{rng.choice('src')} {wide_target}, {count}", CF, ALL & ~(CF | ZF)),
            Step(f"or {wide_a}, 64; bs{rng.choice('fr')} {wide_b}, {wide_a}", ALL, ALL & ~ZF),
            Step(rng.choice(("stc", "clc")), CF),
            Step("cmc", CF, uses=CF),
            Step("sahf", ALL & ~OF),
        ]
        if self.bits > 16:  # DOSBox judges 16-bit code, and gets these flags wrong, and SHR's OF
            steps += [
                Step(f"{lock}{rng.choice(('xadd', 'cmpxchg'))} {target}, {b}", ALL),
                Step(f"mov {target}, {a}; {lock}cmpxchg {target}, {b}", ALL),
                Step(counted % f"{rng.choice(('shld', 'shrd'))} {wide_target}, {wide_b}", *shifts),
                Step(f"imul {wide_b}, {wide_target}", ALL, ALL & ~(CF | OF)),
            ]
        if self.bits < 64:
            steps += [
                Step(rng.choice(("daa", "das")), ALL, OF, uses=AF | CF),
                Step(rng.choice(("aaa", "aas")), ALL, ALL & ~(AF | CF), uses=AF),
                Step(rng.choice(("aam", "aad")), ALL, AF | CF | OF),
            ]
        return rng.choice(steps)

    def passage(self):
        rng, bits, place = self.rng, self.bits, self.place()
        ax, bx, cx = (register(letter, bits) for letter in "abc")
        name, tested = rng.choice(list(CONDITIONS.items()))
        count, width = rng.randrange(3), rng.choice("bw")
        loop = rng.choice(("loope", "loopne"))
        string = f"mov {cx}, {count}; {rng.choice(('repe', 'repne'))}"
        steps = [
            Step("jmp short %%on; %%on:"),
            Step(f"j{rng.choice(('', 'n'))}{name} %%on; mov dh, 1; %%on:", uses=tested),
            Step(f"mov {cx}, {count + 1}; %%again: lea {bx}, [{self.bp} + 1]; loop %%again"),
            Step(f"mov {cx}, {count + 1}; {loop} %%on; mov dh, 2; %%on:", uses=ZF),
            Step(f"mov {cx}, {count + 1}; %%again: dec bl; {loop} %%again", ALL & ~CF),
            Step(f"mov {cx}, {count}; j{cx}z %%on; mov dh, 3; %%on:"),
            Step("call %%callee; jmp short %%on; %%callee: ret; %%on:"),
            Step(f"{rng.choice(('movs', 'stos', 'lods'))}{width}"),
            Step(f"{rng.choice(('cmps', 'scas'))}{width}", ALL),
            Step(f"mov {cx}, {count}; rep {rng.choice(('movs', 'stos'))}{width}"),
            Step(f"{string} {rng.choice(('cmps', 'scas'))}{width}", ALL * bool(count)),
            Step(f"push {ax}; pop {bx}"),
            Step(f"push {ax}; pop {SIZES[bits]} [{place}]"),
            Step("pushf; popf"),
            Step("enter 8, 0; leave"),
            Step(f"mov [{place}], {register('a', rng.choice(self.sizes))}"),
            Step(f"mov bl, [{place}]"),
            Step(f"xchg [{place}], bx"),
            Step(f"set{name} [{place}]", uses=tested),
            Step(f"push {SIZES[bits]} [{place}]; pop {bx}"),
            Step("fnop"),
            Step("wait"),
            Step(f"fnop; fild word [{place}]; fchs; fistp dword [{self.bp} + 8]"),
            Step(f"fld1; fadd st0, st0; fistp word [{place}]"),
            Step("fld1; fldz; fcompp; fnstsw ax; and ah, 0x45; mov al, 0", ALL, AF),
        ]
        if bits > 16:
            move, reads = rng.choice((("b", CF), ("ne", ZF), ("be", CF | ZF), ("nu", PF)))
            steps += [
                # FUCOMIP clears three flags that Unicorn's own keeps, so they are clear before it.
                Step("cmp al, al; fld1; fldz; fucomip st1; fstp st0", ALL),
                Step(f"fld1; fldz; fcmov{move} st1; fistp word [{self.bp}]; fstp st0", uses=reads),
                Step(f"cmov{name} bx, [{place}]", uses=tested),
                Step("movd mm0, eax; paddb mm0, mm0; movd ebx, mm0; emms"),
                Step("movd xmm0, eax; addps xmm1, xmm1; movd ebx, xmm0"),
            ]
        else:
            far_call = "mov [%%call + 3], cs; %%call: call 0:%%callee; jmp short %%on"
            steps += [
                Step(f"{far_call}; %%callee: retf; %%on:"),
                Step(f"pushf; {far_call}; %%callee: cmp al, bl; iret; %%on:"),
                Step("int 0x60"),
            ]
        return rng.choice(steps)

    def user(self):
        name, tested = self.rng.choice(list(CONDITIONS.items()))
        steps = [
            Step(f"set{name} dl", uses=tested),
            Step(f"j{name} %%on; mov dl, 7; %%on:", uses=tested),
            Step("adc dx, 0", ALL, uses=CF),
            Step("nop"),
        ]
        return self.rng.choice(steps + [Step(f"cmov{name} dx, ax", uses=tested)] * (self.bits > 16))

    def sequence(self, name):
        """NASM's lines, and the flags that are defined after them."""
        rng, defined, lines = self.rng, ALL, []
        makers = [self.setter] * rng.randrange(1, 3) + [self.passage] * rng.randrange(1, 3)
        for number, make in enumerate((*makers, self.user)):
            while (step := make()).uses & ~defined:
                pass
            defined = (defined | step.defines) & ~step.undefines
            text = step.text.replace("%%", f"{name}_{number}_")
            if "PATCH" in text:
                patch = f"{name}_{number}_patch"
                text = text.replace("PATCH", patch)
                text += f"; {self._container(patch)}"
            lines += text.split("; ")
        return lines, defined

    def _container(self, patch):
        """An instruction that holds the patched bytes, so that a stale copy of it would show."""
        if self.bits == 64:
            return f"db 0x49, 0xB8; {patch}: dq {self.number(64)}; lea r9, [r9 + r8]"
        prefix = "db 0x66; " * (self.bits == 16)
        return f"{prefix}db 0xBB; {patch}: dd {self.number(32)}"
