"""`attach` changes nothing but the x87: flags, events, faults, contexts, signals and lifetime.

EMU87_TEST_SCALE multiplies the number of random programs, for a long run.
"""

import ctypes
import gc
import os
import platform
import random
import re
import signal
import struct
import warnings
import weakref

import pytest
import unicorn
from unicorn import UcError
from unicorn.unicorn_py3.unicorn import uclib

import emu87
from tests.chip_bench import IND, ONE, TWO
from tests.engines import CODE, DATA, Engine, nasm
from tests.hook.sequences import ALL, Generator, register
from tests.hook.test_drop_in import failure_of, record, with_and_without

pytestmark = pytest.mark.usefixtures("either_way")
SCALE = int(os.environ.get("EMU87_TEST_SCALE", "1"))
ELSEWHERE = 0xA000
BEYOND_BARE_UNICORN = r"loopn?e|set\w+ \[\w+patch"  # its flags are then a matter of luck
if platform.machine() in ("aarch64", "arm64"):
    BEYOND_BARE_UNICORN += "|rol [^;]*, cl"  # which can kill it there
SQUARE_ROOT_OF_MINUS_1 = "fld1; fchs; mov ecx, 0x2000000; again: loop again; fsqrt"


@with_and_without
class TestFlags:
    COMPARE = "mov eax, -5; cmp eax, 9;"

    def test_a_store_into_the_running_block(self, model):
        code = f"{self.COMPARE} mov byte [next + 1], 7; next: mov cl, 0; setc bl"
        engine = Engine(code, model=model).run()
        assert (engine["bl"], engine["cl"]) == (0, 7)

    def test_the_same_under_a_code_hook_and_after_x87_code(self, model):
        code = f"{self.COMPARE} fnop; mov byte [next + 1], 7; next: mov cl, 0; setc bl"
        engine = Engine(code, model=model)
        record(engine, unicorn.UC_HOOK_CODE)
        assert engine.run()["bl"] == 0

    @pytest.mark.parametrize("access", ["mov ecx, [%s]", "fild word [%s]", "fnstenv [%s]"])
    def test_going_on_after_a_fault(self, model, access):
        engine = Engine(f"{self.COMPARE} {access % ELSEWHERE}; setc bl", model=model)
        failure_of(engine)
        engine.uc.mem_map(ELSEWHERE, 0x1000)
        assert engine.run(engine.ip)["bl"] == 0


def test_loopne_keeps_the_flags_where_bare_unicorn_may_lose_them():
    code = "mov ecx, 1; inc ebx; fnop; xor eax, eax; cmp eax, 5; loopne $; setc dl"
    assert Engine(code).run()["dl"] == 1


class TestSignals:
    @pytest.fixture(autouse=True)
    def interrupting_alarm(self):
        previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
        yield
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)

    def test_ctrl_c_comes_out_and_unicorns_fpu_never_runs(self):
        engine = Engine(SQUARE_ROOT_OF_MINUS_1)
        signal.setitimer(signal.ITIMER_REAL, 0.02)
        with pytest.raises(KeyboardInterrupt):
            engine.run()
        assert engine.run(engine.ip).st(0) == IND
        assert engine["fpsw"] & 1

    def test_wherever_it_strikes_the_run_can_go_on(self):
        """Each block is new, so it strikes while blocks are edited too. Python runs the FNOPs."""
        code = "fldz;" + "".join(
            f"fld1; faddp st1; db 0xF0; fnop; jmp on{n}; on{n}:;" for n in range(200)
        )
        rng, interruptions = random.Random(0), 0
        while interruptions < 100:
            gc.collect()  # or it may strike in the last engine's finaliser
            engine, patience = Engine(code, model="80387"), 1
            engine["eip"] = CODE
            while (start := engine.ip) != engine.end:
                try:
                    signal.setitimer(signal.ITIMER_REAL, patience * rng.uniform(0.0001, 0.002))
                    engine.run(start)
                    signal.setitimer(signal.ITIMER_REAL, 0)
                except KeyboardInterrupt:
                    interruptions += 1
                    patience = 2 * patience if engine.ip == start else 1  # on a slow host
            assert engine.fpu.st(0) == 200


class TestLaxScripts:
    def test_a_context_from_before_attaching(self):
        engine = Engine("fld1; fadd st0, st0", model=None)
        engine["fpcw"], engine["fptag"] = 0, 0
        context = engine.uc.context_save()
        emu87.attach(engine.uc)
        for _ in range(2):
            engine.uc.context_restore(context)
            assert engine.run().st(0) == TWO

    @with_and_without
    def test_a_stub_that_writes_a_register_and_no_tag(self, model):
        code = "mov cx, 3; again: nop; fstp qword [DATA]; loop again"
        engine, results = Engine(code, model=model), []

        def stub(*_):
            results.append(engine.read(DATA, 8))
            engine["fpsw"], engine["fp7"] = 0x3800, (0xA << 60, 0x4000)

        engine.uc.hook_add(unicorn.UC_HOOK_CODE, stub, None, CODE + 4, CODE + 4)
        with warnings.catch_warnings(action="error"):
            engine.run()
        assert struct.pack("<3Q", *results[1:], engine.read(DATA, 8)) == struct.pack("<d", 2.5) * 3

    def test_a_whole_state_keeps_its_tags(self):
        engine = Engine("fchs")
        engine["fptag"] = 0xFFFF
        for number in range(8):
            engine[f"fp{number}"] = 1 << 63, 0x3FFF
        with pytest.warns(emu87.ChipWarning, match="fchs at 0x1000 reads an empty register"):
            assert engine.run().st(0) == IND

    def test_a_stack_that_is_never_popped(self):
        engine = Engine("fld1; fadd st0, st0")
        with pytest.warns(emu87.ChipWarning, match="full register stack") as caught:
            results = [engine.run().st(0) for _ in range(10)]
        assert (results, len(caught)) == ([TWO] * 8 + [IND] * 2, 1)

    def test_an_unmasked_exception_that_nobody_handles(self):
        engine = Engine("fldz; fld1; fdivrp st1; fstp st0")
        engine["fpcw"] = 0x0300
        with pytest.warns(emu87.ChipWarning, match="ZE at 0x1006 .* control word 0300"):
            assert failure_of(engine) == unicorn.UC_ERR_EXCEPTION


@with_and_without
class TestEvents:
    @pytest.mark.parametrize("code", ["fbld", "fnsave", "fxsave", "fld qword", "fnstcw"])
    def test_a_page_that_the_tlb_hook_refuses(self, model, code):
        engine = Engine(f"{code} [{ELSEWHERE}]", model=model)
        engine.uc.ctl_set_tlb_mode(unicorn.UC_TLB_VIRTUAL)

        def fill(uc, address, access, entry, _):
            entry.paddr, entry.perms = address, unicorn.UC_PROT_ALL
            return address != ELSEWHERE

        engine.uc.hook_add(unicorn.UC_HOOK_TLB_FILL, fill)
        assert (failure_of(engine, timeout=5_000_000), engine.ip) == (
            unicorn.UC_ERR_EXCEPTION,
            CODE,
        )

    def test_one_hook_for_blocks_and_code(self, model):
        engine, seen = Engine("fld1; fadd st0, st0; inc eax", model=model), []
        hook_from_c(engine, unicorn.UC_HOOK_BLOCK | unicorn.UC_HOOK_CODE, lambda *e: seen.append(e))
        engine.run()
        assert seen == [(CODE, 5), (CODE, 2), (CODE + 2, 2), (CODE + 4, 1)]

    def test_the_trap_flag_shows_in_dr6(self, model):
        engine = Engine("fld1; nop", model=model)
        engine["eflags"] |= 0x100
        engine.uc.hook_add(unicorn.UC_HOOK_INTR, lambda uc, *_: uc.emu_stop())
        assert (engine.run().ip, engine["dr6"] & 1 << 14) == (CODE + 2, 1 << 14)

    def test_a_breakpoint_from_c_stops_before_the_instruction(self, model):
        engine = Engine("fld1; fchs; nop", model=model)
        hook_from_c(engine, unicorn.UC_HOOK_CODE, lambda *_: engine.uc.emu_stop(), CODE + 2)
        assert (engine.run().ip, engine.st(0)) == (CODE + 2, ONE)

    def test_a_dropped_engine_is_freed_at_once(self, model):
        gc.disable()
        try:
            engine = weakref.ref(Engine("fld1; fsqrt; fstp st0", model=model).run().uc)
            assert engine() is None
        finally:
            gc.enable()


def test_attaching_in_a_hook_takes_effect_in_a_loop_that_is_running():
    engine = Engine("mov cx, 3; again: fld1; fchs; nop; fsqrt; dec cx; jnz again", model=None)
    at_the_end = lambda uc, *_: engine["cx"] == 1 and emu87.attach(uc)  # noqa: E731
    engine.uc.hook_add(unicorn.UC_HOOK_CODE, at_the_end, None, CODE + 8, CODE + 8)
    assert (engine.run().st(0), engine["fpsw"] & 1) == (IND, 1)


def hook_from_c(engine, kind, callback, address=None):
    signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_uint64, ctypes.c_uint32)
    engine.c_hook = signature(lambda _, *event: callback(*event))
    bounds = (1, 0) if address is None else (address, address)
    handle = ctypes.byref(ctypes.c_size_t())
    assert not uclib.uc_hook_add(engine.uc._uch, handle, kind, engine.c_hook, None, *bounds)


HOOKS = {
    "code": unicorn.UC_HOOK_CODE,
    "block": unicorn.UC_HOOK_BLOCK,
    "memory": unicorn.UC_HOOK_MEM_READ | unicorn.UC_HOOK_MEM_WRITE,
}


def random_program(rng, bits):
    generator = Generator(rng, bits)
    prefix, size = generator.bp[:-2], max(bits, 32)
    lines = [f"GUARD equ {ELSEWHERE + 6}", f"mov {generator.bp}, DATA"]
    lines += [f"mov {register(letter, size)}, {generator.number(size)}" for letter in "abcd"]
    for number in range(4):
        lines += [f"mov {prefix}si, DATA", f"mov {prefix}di, DATA + 5"]
        lines += [f"push {rng.getrandbits(12) & ALL}", "popf", *generator.sequence(f"s{number}")[0]]
    return "; ".join(lines)


def history(code, bits, model, hooks, count, maps_in_hook):
    """All that a script can see of a run but the x87, with each fault mended and passed."""
    engine, events = Engine(code, bits, model), []
    uc, prefix = engine.uc, "r" if bits == 64 else "e"

    def note(*event):
        names = [prefix + name for name in ("ax", "bx", "cx", "dx", "si", "di", "sp")]
        # In the middle of an instruction, bare Unicorn's flags may be anything.
        flags = None if event[-1] == "memory" else engine["eflags"]
        events.append((*event, engine.ip, flags, [engine[name] for name in names]))

    def open_guard(*_):
        uc.mem_map(ELSEWHERE, 0x1000)
        return True

    uc.hook_add(unicorn.UC_HOOK_INTR, lambda uc, vector, _: note("interrupt", vector))
    for name, bounds in hooks:
        uc.hook_add(HOOKS[name], lambda uc, *event: note(*event), name, *bounds)
    if maps_in_hook:
        uc.hook_add(unicorn.UC_HOOK_MEM_UNMAPPED, open_guard)
    engine["rip" if bits == 64 else "eip"] = CODE
    while engine.ip != engine.end and len(events) < 5000:
        try:
            engine.run(engine.ip, count=count)
            note("stopped")
        except UcError as error:
            note("error", error.errno)
            if any(start == ELSEWHERE for start, *_ in uc.mem_regions()):
                break
            open_guard()
    return [*events, [bytes(uc.mem_read(start, 0x400)) for start, *_ in uc.mem_regions()]]


@pytest.mark.parametrize("bits", [16, 32, 64])
def test_random_programs_look_the_same_as_on_bare_unicorn(bits):
    rng = random.Random(f"{bits} {SCALE}")
    for _ in range(20 * SCALE):
        while re.search(BEYOND_BARE_UNICORN, source := random_program(rng, bits)):
            pass
        code = nasm(source, bits)
        # After such a store bare Unicorn calls no memory hook again, where the Python engine does.
        kinds = ["code", "block"] if re.search(r"fistp word \[\w+patch", source) else list(HOOKS)
        for round_ in range(4):
            part = sorted(CODE + rng.randrange(len(code)) for _ in range(2))
            hooks = [
                (name, part if name != "memory" and rng.random() < 0.3 else (1, 0))
                for name in rng.choices(kinds, k=round_)
            ]
            setting = hooks, rng.choice((0, 0, 0, rng.randrange(3, 30))), rng.random() < 0.3
            bare, ours = (history(code, bits, model, *setting) for model in (None, "modern"))
            first = next(
                (pair for pair in zip(ours, bare, strict=False) if pair[0] != pair[1]), None
            )
            assert ours == bare, f"{first} with {setting} in {source}"
