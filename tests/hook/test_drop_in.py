"""What a Unicorn script can rely on after `attach`.

A test that takes `model` also runs on bare Unicorn, to show that its expectation is Unicorn's own.
"""

import gc
import struct
import threading
import time

import pytest
import unicorn
from unicorn import UcError

import emu87
from tests.chip_bench import IND, INF, MINUS, ONE, PI, THREE, TWO, ZE
from tests.engines import CODE, DATA, STACK, Engine, nasm

pytestmark = pytest.mark.usefixtures("either_way")
with_and_without = pytest.mark.parametrize("model", [None, "modern"])
in_every_mode = pytest.mark.parametrize("bits", [16, 32, 64])

MIXED = "mov cx, 3; top: fld1; wait; fadd st0, st0; inc ax; fstp qword [DATA]; dec cx; jnz top"
DIVIDE_BY_ZERO = "mov word [DATA], 0x37B; fldcw [DATA]; fld1; fldz; fdivp st1; inc ax;"
ELSEWHERE = 0xA000


def record(engine, kind, *bounds):
    events = []
    engine.uc.hook_add(kind, lambda uc, *event: events.append(event[:-1]), None, *bounds)
    return events


def failure_of(engine, **limits):
    with pytest.raises(UcError) as raised:
        engine.run(**limits)
    return raised.value.errno


@in_every_mode
def test_the_true_chip_runs_the_code(bits):
    engine = Engine("fldpi; fsin; fadd st0, st1; fnstsw ax", bits).run()
    assert engine.fpu.st(0).bits == IND
    assert engine["ax"] == 0x3861


class TestCodeHooks:
    @in_every_mode
    @pytest.mark.parametrize("order", ["before", "after", "after a run"])
    def test_they_see_every_instruction_once_before_it_runs(self, bits, order):
        def trace(attached):
            engine, seen = Engine(MIXED, bits, None), []

            def note(uc, address, size, _):
                seen.append((address, size, engine.ip, engine["fpsw"] >> 11, engine["ax"]))

            if order == "before":
                engine.uc.hook_add(unicorn.UC_HOOK_CODE, note)
            if attached:
                emu87.attach(engine.uc)
            if order == "after a run" and attached:
                engine.run()["ax"] = 0
            if order != "before":
                engine.uc.hook_add(unicorn.UC_HOOK_CODE, note)
            engine.run()
            return seen

        assert trace(attached=True) == trace(attached=False)
        assert len(trace(attached=True)) == 22

    @with_and_without
    def test_a_hook_on_one_address(self, model):
        engine = Engine(MIXED, model=model)
        seen = record(engine, unicorn.UC_HOOK_CODE, CODE + 7, CODE + 7)
        engine.run()
        assert seen == [(CODE + 7, 2)] * 3

    @with_and_without
    def test_a_hook_can_skip_an_instruction(self, model):
        engine = Engine("fld1; fchs; fld1", model=model)
        skip = lambda *_: engine.__setitem__("eip", CODE + 4)  # noqa: E731
        engine.uc.hook_add(unicorn.UC_HOOK_CODE, skip, None, CODE + 2, CODE + 2)
        assert engine.run().st(1) == ONE

    @pytest.mark.parametrize("attached", ["never", "before", "after"])
    def test_block_hooks_see_the_same_blocks(self, attached):
        engine = Engine(MIXED, model="modern" if attached == "before" else None)
        blocks = record(engine, unicorn.UC_HOOK_BLOCK)
        if attached == "after":
            emu87.attach(engine.uc)
        engine.run()
        length = engine.end - CODE
        assert blocks == [(CODE, length), (CODE + 4, length - 4), (CODE + 4, length - 4)]

    @with_and_without
    def test_an_exception_in_a_hook_comes_out(self, model):
        engine = Engine("fld1; fld1; fld1", model=model)
        engine.uc.hook_add(unicorn.UC_HOOK_CODE, lambda *_: 1 / 0, None, CODE + 2, CODE + 2)
        with pytest.raises(ZeroDivisionError):
            engine.run()
        assert (engine.ip, engine["fpsw"] >> 11) == (CODE + 2, 7)


class TestStopping:
    @in_every_mode
    def test_count(self, bits):
        for count in range(1, 23):
            bare, ours = (Engine(MIXED, bits, model).run(count=count) for model in (None, "modern"))
            assert (ours.ip, ours["ax"], ours["fpsw"]) == (bare.ip, bare["ax"], bare["fpsw"])

    def test_count_after_a_run_without(self):
        engine = Engine(MIXED).run()
        engine["ax"] = 0
        assert engine.run(count=12)["ax"] == 2

    @with_and_without
    @in_every_mode
    def test_until_within_a_stretch(self, model, bits):
        engine = Engine("fld1; fld1; fld1; fld1", bits, model).run(until=CODE + 4)
        assert (engine.ip, engine["fpsw"] >> 11) == (CODE + 4, 6)

    @with_and_without
    def test_a_list_of_exits(self, model):
        engine = Engine("fld1; fld1; fld1; fld1", model=model)
        engine.uc.ctl_exits_enabled(True)
        engine.uc.ctl_set_exits([CODE + 6, CODE + 4])
        assert engine.run()["fpsw"] >> 11 == 6

    @with_and_without
    def test_emu_stop_leaves_the_instruction_undone(self, model):
        engine = Engine("fld1; fld1; fld1", model=model)
        engine.uc.hook_add(
            unicorn.UC_HOOK_CODE, lambda uc, *_: uc.emu_stop(), None, CODE + 2, CODE + 2
        )
        assert (engine.run().ip, engine["fpsw"] >> 11) == (CODE + 2, 7)

    @with_and_without
    def test_timeout_ends_a_loop_that_can_then_go_on(self, model):
        engine = Engine("fldz; top: fld1; faddp st1; inc eax; jmp top", model=model)
        engine.run(until=0, timeout=20_000)
        assert engine.uc.query(unicorn.UC_QUERY_TIMEOUT)
        engine.run(engine.ip, until=0, timeout=20_000)
        engine.uc.ctl_flush_tb()
        engine.run(engine.ip, until=CODE + 2)
        assert emu87.Float80.from_bits(engine.st(0)) == engine["eax"]

    @with_and_without
    def test_emu_stop_from_another_thread(self, model):
        engine = Engine("top: fld1; fstp st0; jmp top", model=model)
        thread = threading.Thread(target=engine.run, kwargs={"until": 0}, daemon=True)
        thread.start()
        for _ in range(1000):
            time.sleep(0.01)
            engine.uc.emu_stop()
            if not thread.is_alive():
                break
        assert not thread.is_alive()


class TestInterrupts:
    @with_and_without
    def test_the_hook_sees_only_the_guests(self, model):
        engine = Engine("fld1; int 0x21; wait; fld1", model=model)
        seen = record(engine, unicorn.UC_HOOK_INTR)
        engine.run()
        assert seen == [(0x21,)]

    @with_and_without
    def test_an_unhandled_one_is_an_error(self, model):
        assert failure_of(Engine("fld1; int 0x21", model=model)) == unicorn.UC_ERR_EXCEPTION

    @with_and_without
    @pytest.mark.parametrize("code", ["db 0xD9, 0xD1", "db 0xDB, 0x20"])
    def test_an_undefined_encoding_is_invalid(self, model, code):
        engine = Engine(f"fld1; {code}", model=model)
        assert (failure_of(engine), engine.ip) == (unicorn.UC_ERR_INSN_INVALID, CODE + 2)

    def test_lock_makes_an_instruction_invalid(self):
        assert failure_of(Engine("db 0xF0; fld1")) == unicorn.UC_ERR_INSN_INVALID

    def test_the_invalid_instruction_hook_can_step_over_what_the_chip_lacks(self):
        engine = Engine("fld1; fcomi st0; fld1", model="80486")
        step_over = lambda *_: engine.__setitem__("eip", CODE + 4) or True  # noqa: E731
        engine.uc.hook_add(unicorn.UC_HOOK_INSN_INVALID, step_over)
        with pytest.warns(emu87.ChipWarning, match="fcomi.* 0x1002 .*80486.* modern"):
            assert engine.run().st(1) == ONE

    @with_and_without
    def test_cr0_can_say_that_there_is_no_coprocessor(self, model):
        engine = Engine("wait; fld1", model=model)
        engine["cr0"] |= 4
        seen = []
        engine.uc.hook_add(unicorn.UC_HOOK_INTR, lambda uc, n, _: seen.append(n) or uc.emu_stop())
        assert (engine.run().ip, seen) == (CODE + 1, [7])

    @with_and_without
    def test_the_trap_flag_steps_through_x87_code(self, model):
        engine = Engine("fld1; fld1; nop", model=model)
        engine["eflags"] |= 0x100
        seen = []
        engine.uc.hook_add(unicorn.UC_HOOK_INTR, lambda uc, n, _: seen.append((n, engine.ip)))
        engine.run()
        assert seen == [(1, CODE + 2), (1, CODE + 4), (1, CODE + 5)]

    @in_every_mode
    @pytest.mark.parametrize("waiting", ["wait", "fld1", "fldcw [DATA]", "movq mm0, mm1"])
    def test_an_unmasked_exception_is_vector_16_at_the_next_waiting_instruction(
        self, bits, waiting
    ):
        before = DIVIDE_BY_ZERO + "fnstsw [DATA + 2];"
        engine, seen = Engine(before + waiting, bits), []

        def handle(uc, vector, _):
            seen.append((vector, engine.ip, engine["ax"]))
            engine.fpu.execute("fnclex")

        engine.uc.hook_add(unicorn.UC_HOOK_INTR, handle)
        assert engine.run().ip == engine.end
        assert seen == [(16, CODE + len(nasm(before, bits)), 1)]
        assert engine.read(DATA + 2, 2) == 0xB084

    def test_with_no_hook_it_is_an_error(self):
        engine = Engine(DIVIDE_BY_ZERO + "wait")
        assert (failure_of(engine), engine.ip) == (unicorn.UC_ERR_EXCEPTION, engine.end - 1)

    def test_the_callback_can_repair_it(self):
        def repair(uc, fpu):
            assert fpu.status & ZE
            fpu.execute("fnclex; fstp st0; fstp st0; fld 3")

        engine = Engine(DIVIDE_BY_ZERO + "fchs", on_exception=repair)
        seen = record(engine, unicorn.UC_HOOK_CODE, engine.end - 2, engine.end)
        assert engine.run().st(0) == MINUS | THREE
        assert len(seen) == 1

    def test_a_callback_that_does_nothing_leaves_vector_16(self):
        engine = Engine(DIVIDE_BY_ZERO + "wait", on_exception=lambda uc, fpu: None)
        assert failure_of(engine) == unicorn.UC_ERR_EXCEPTION

    def test_an_exception_in_the_callback_comes_out(self):
        with pytest.raises(KeyError):
            Engine(DIVIDE_BY_ZERO + "wait", on_exception=lambda uc, fpu: {}[0]).run()

    def test_the_8087s_interrupt_mask_holds_it_back(self):
        code = DIVIDE_BY_ZERO.replace("0x37B", "0x3FB") + "wait; fld1"
        assert Engine(code, 16, "8087").run().st(0) == ONE
        assert failure_of(Engine(code + "; fneni; wait", 16, "8087")) == unicorn.UC_ERR_EXCEPTION


class TestMemory:
    @with_and_without
    @in_every_mode
    @pytest.mark.parametrize("number", [1.5, float("inf")])
    def test_hooks_fire_once_for_each_operand(self, model, bits, number):
        code = (
            "fld qword [DATA]; fst dword [DATA + 8]; fstp tword [DATA + 16]; fld tword [DATA + 16]"
        )
        engine = Engine(code, bits, model)
        engine.uc.mem_write(DATA, struct.pack("<d", number))
        seen = record(engine, unicorn.UC_HOOK_MEM_READ | unicorn.UC_HOOK_MEM_WRITE)
        engine.run()
        read, write = unicorn.UC_MEM_READ, unicorn.UC_MEM_WRITE
        expected = [
            (read, 0, 8),
            (write, 8, 4),
            (write, 16, 8),
            (write, 24, 2),
            (read, 16, 8),
            (read, 24, 2),
        ]
        assert [(access, address - DATA, size) for access, address, size, _ in seen] == expected
        assert struct.pack("<I", seen[1][3]) == struct.pack("<f", number)

    @with_and_without
    def test_a_read_hook_can_supply_the_value(self, model):
        engine = Engine("fild word [DATA]", model=model)
        engine.uc.hook_add(unicorn.UC_HOOK_MEM_READ, lambda *_: engine.write(DATA, 2, 3))
        assert engine.run().st(0) == THREE

    @with_and_without
    def test_a_device_is_read_once(self, model):
        engine, reads = Engine(f"fld1; fld dword [{ELSEWHERE}]", model=model), []
        infinity = lambda uc, offset, size, _: reads.append(offset) or 0x7F800000  # noqa: E731
        engine.uc.mmio_map(ELSEWHERE, 0x1000, infinity, None, None, None)
        assert (engine.run().st(0), reads) == (INF, [0])

    @with_and_without
    def test_pages_can_be_mapped_on_demand(self, model):
        code = f"fld1; fiadd word [{ELSEWHERE}]; fstp qword [{ELSEWHERE + 0x1000}]"
        engine = Engine(code, model=model)

        def map_page(uc, access, address, *_):
            uc.mem_map(address, 0x1000)
            engine.write(address, 2, 2)
            return True

        engine.uc.hook_add(unicorn.UC_HOOK_MEM_UNMAPPED, map_page)
        assert engine.run().uc.mem_read(ELSEWHERE + 0x1000, 8) == struct.pack("<d", 3)

    @pytest.mark.parametrize(
        ("code", "permissions", "error"),
        [
            ("fadd qword [-1]", None, unicorn.UC_ERR_READ_UNMAPPED),
            ("frstor [-50]", None, unicorn.UC_ERR_READ_UNMAPPED),
            ("fstp dword []", None, unicorn.UC_ERR_WRITE_UNMAPPED),
            ("fnsave [-99]", None, unicorn.UC_ERR_WRITE_UNMAPPED),
            ("fld tword [-8]", unicorn.UC_PROT_NONE, unicorn.UC_ERR_READ_PROT),
            ("fistp word []", unicorn.UC_PROT_READ, unicorn.UC_ERR_WRITE_PROT),
            ("fnstenv [-20]", unicorn.UC_PROT_READ, unicorn.UC_ERR_WRITE_PROT),
        ],
    )
    def test_a_fault_leaves_the_chip_as_it_was(self, code, permissions, error):
        engine = Engine(f"fldpi; {code}; fchs".replace("[", f"[{ELSEWHERE}"))
        engine.fpu.control = 0x0360
        engine.uc.mem_map(ELSEWHERE - 0x1000, 0x1000)
        if permissions is not None:
            engine.uc.mem_map(ELSEWHERE, 0x1000, permissions)
        assert (failure_of(engine), engine.ip) == (error, CODE + 2)
        fpu = engine.fpu
        assert (fpu.st(0).bits, fpu.control, fpu.status, fpu.tags) == (PI, 0x0360, 0x3800, 0x3FFF)
        assert engine["fip"] == CODE

    @with_and_without
    def test_protection_can_change_between_runs(self, model):
        engine = Engine("fld1; fst qword [DATA]; fstp qword [DATA]", model=model).run()
        engine.uc.mem_protect(DATA, 0x1000, unicorn.UC_PROT_READ)
        assert failure_of(engine) == unicorn.UC_ERR_WRITE_PROT

    @with_and_without
    def test_code_does_not_run_on_into_a_page_of_data(self, model):
        engine = Engine(b"", model=model)
        engine.uc.mem_map(DATA - 0x1000, 0x1000)
        engine.uc.mem_write(DATA - 4, nasm("fld1; fld1; fld1"))
        assert failure_of(engine, start=DATA - 4, until=DATA + 2) == unicorn.UC_ERR_FETCH_PROT

    @pytest.mark.parametrize("start", range(0x1FF8, 0x2000))
    def test_an_instruction_can_straddle_two_pages(self, start):
        engine, code = Engine(b""), nasm("fld1; fiadd word [DATA]; fldpi; fsin")
        engine.write(DATA, 2, 2)
        engine.uc.mem_write(start, code)
        engine.run(start, start + len(code))
        assert (engine.st(0), engine.st(1)) == (0xBFBF_8000000000000000, THREE)

    def test_code_can_end_at_the_last_mapped_byte(self):
        engine = Engine(b"")
        engine.uc.mem_write(0x2FFC, nasm("fldpi; fsin"))
        assert engine.run(0x2FFC, 0x3000).st(0) == 0xBFBF_8000000000000000

    @with_and_without
    def test_real_mode_segments(self, model):
        engine = Engine("fild word [es:bx + si + 2]; fiadd word [bp]", 16, model)
        engine["es"], engine["bx"], engine["si"] = DATA >> 4, 0xFFFF, 0x11
        engine["ss"], engine["bp"] = (DATA >> 4) + 2, 4
        engine.write(DATA + 0x12, 2, 1)
        engine.write(DATA + 0x24, 2, 2)
        assert engine.run().st(0) == THREE

    @with_and_without
    def test_a_protected_mode_segment_base(self, model):
        engine = Engine("mov ax, 8; mov fs, ax; fild word [fs:0x20]", model=model)
        engine.write(DATA + 8, 8, 0x00CF_9300_0000_FFFF | DATA << 16)
        engine["gdtr"] = 0, DATA, 15, 0
        engine.write(DATA + 0x20, 2, 3)
        assert engine.run().st(0) == THREE

    @with_and_without
    def test_long_mode_addresses(self, model):
        code = """fild word [gs:r9 + r12*2]; fiadd word [rel one]; a32 fiadd word [eax]
            jmp end; one: dw 1; end:"""
        engine = Engine(code, 64, model)
        engine["gs_base"], engine["r9"], engine["r12"], engine["rax"] = (
            DATA,
            2,
            3,
            1 << 40 | DATA + 8,
        )
        engine.write(DATA + 8, 2, 1)
        assert engine.run().st(0) == THREE

    @with_and_without
    def test_paging(self, model):
        virtual, tables = 0x123000, 0x10000
        code = f"""fild word [{virtual}]; fistp word [{virtual + 2}]; fld1
            fstp dword [{virtual + 0x1000}]"""
        engine, seen = Engine(code, model=model), []
        engine.uc.mem_map(tables, 0x2000)
        engine.write(tables, 4, tables + 0x1000 | 3)
        for page, physical in (CODE, CODE), (virtual, DATA):
            engine.write(tables + 0x1000 + 4 * (page >> 12), 4, physical | 3)
        engine.write(DATA, 2, 77)
        engine["cr3"] = tables
        engine["cr0"] |= 1 << 31

        def note(uc, vector, _):
            seen.append((vector, engine["cr2"], engine.ip, engine["fpsw"]))
            uc.emu_stop()

        engine.uc.hook_add(unicorn.UC_HOOK_INTR, note)
        assert engine.run().read(DATA + 2, 2) == 77
        assert seen == [(14, virtual + 0x1000, engine.end - 6, 0x3800)]

    @with_and_without
    def test_a_tlb_hook(self, model):
        engine = Engine("fild word [0x77000]", model=model)
        engine.uc.ctl_set_tlb_mode(unicorn.UC_TLB_VIRTUAL)

        def fill(uc, address, access, entry, _):
            entry.paddr, entry.perms = DATA if address == 0x77000 else address, unicorn.UC_PROT_ALL
            return True

        engine.uc.hook_add(unicorn.UC_HOOK_TLB_FILL, fill)
        engine.write(DATA, 2, 3)
        assert engine.run().st(0) == THREE

    @with_and_without
    @pytest.mark.parametrize("patched", ["mov bx, 0", "bswap edx; mov bx, 0"])
    def test_a_store_into_code_takes_effect(self, model, patched):
        code = f"""mov cx, 20; top: mov [DATA], cx; fild word [DATA]; fistp word [after - 2]
            {patched}; after: add ax, bx; dec cx; jnz top"""
        assert Engine(code, model=model).run()["ax"] == sum(range(21))

    def test_patched_x87_code_is_decoded_afresh(self):
        code = "mov cx, 2; top: fld1; mov byte [top + 1], 0xEB; dec cx; jnz top"
        engine = Engine(code).run()
        assert (engine.st(0), engine.st(1)) == (PI, ONE)

    @with_and_without
    def test_fnstenv_tells_code_its_own_address(self, model):
        assert (
            Engine("pusha; fldz; fnstenv [esp - 12]; pop ebx", model=model).run()["ebx"] == CODE + 1
        )

    @with_and_without
    def test_a_memory_snapshot_undoes_a_store(self, model):
        engine = Engine("fld1; fst dword [DATA]; fstp dword [DATA]", model=model)
        engine.uc.ctl(
            unicorn.UC_CTL_CONTEXT_MODE,
            unicorn.UC_CTL_IO_WRITE,
            unicorn.UC_CTL_CONTEXT_CPU | unicorn.UC_CTL_CONTEXT_MEMORY,
        )
        context = engine.uc.context_save()
        assert engine.run().read(DATA, 4) == 0x3F800000
        engine.uc.context_restore(context)
        assert engine.read(DATA, 4) == 0


class TestSimd:
    @with_and_without
    @pytest.mark.parametrize("bits", [32, 64])
    def test_sse_runs_between_x87_instructions(self, model, bits):
        code = """fld1; fstp qword [DATA]; movsd xmm0, [DATA]; addsd xmm0, xmm0
            movsd [DATA], xmm0; fld qword [DATA]"""
        assert Engine(code, bits, model).run().st(0) == TWO

    @pytest.mark.parametrize(
        "write", ["movd mm3, eax", "movd mm0, eax; pshufb mm3, mm3; por mm3, mm0"]
    )
    def test_mmx_shares_the_registers(self, write):
        engine = Engine(f"fld1; mov eax, 7; {write}; movq [DATA], mm7").run()
        assert engine.read(DATA, 8) == 1 << 63
        assert (engine.fpu.st(3).bits, engine.fpu.st(7).bits) == (0xFFFF << 64 | 7, ONE)

    @with_and_without
    def test_emms_empties_them(self, model):
        assert Engine("movd mm0, eax; emms", model=model).run()["fptag"] == 0xFFFF

    def test_without_emms_the_stack_overflows(self):
        assert Engine("movd mm0, eax; fld1").run().st(0) == IND

    @with_and_without
    @pytest.mark.parametrize("bits", [32, 64])
    def test_fxsave_and_fxrstor_carry_the_state(self, model, bits):
        code = "fldpi; pcmpeqb xmm7, xmm7; fxsave [DATA]; fninit; pxor xmm7, xmm7; fxrstor [DATA]"
        engine = Engine(code, bits, model).run()
        assert (engine.st(0), engine["fptag"], engine["xmm7"]) == (PI, 0x3FFF, 2**128 - 1)
        assert (engine.read(DATA, 5), engine.read(DATA + 32, 10)) == (0x80_3800_037F, PI)

    @pytest.mark.parametrize(("bits", "suffix"), [(32, ""), (64, ""), (64, "64")])
    def test_they_carry_the_pointers_too(self, bits, suffix):
        code = f"fild word [DATA + 0x300]; fxsave{suffix} [DATA]; fninit; fxrstor{suffix} [DATA]"
        engine = Engine(code, bits).run()
        assert (engine["fip"], engine["fdp"], engine["fop"] >> 8) == (CODE, DATA + 0x300, 7)
        assert (engine.read(DATA + 8, 4), engine.read(DATA + 16, 4)) == (CODE, DATA + 0x300)

    @with_and_without
    def test_a_misaligned_image_faults(self, model):
        assert failure_of(Engine("fxsave [DATA + 8]", model=model)) == unicorn.UC_ERR_EXCEPTION


class TestState:
    @in_every_mode
    @pytest.mark.parametrize(("model", "control"), [("modern", 0x037F), ("8087", 0x03FF)])
    def test_an_untouched_engine_starts_as_after_finit(self, bits, model, control):
        engine = Engine(b"", bits, model)
        assert (engine["fpcw"], engine["fpsw"], engine["fptag"]) == (control, 0, 0xFFFF)

    @pytest.mark.parametrize("tags", [None, 0x1FFF])
    def test_what_the_script_wrote_is_kept(self, tags):
        uc = unicorn.Uc(unicorn.UC_ARCH_X86, unicorn.UC_MODE_32)
        x86 = unicorn.x86_const
        uc.reg_write(x86.UC_X86_REG_FPCW, 0x027F)
        uc.reg_write(x86.UC_X86_REG_FPSW, 6 << 11)
        uc.reg_write(x86.UC_X86_REG_FP7, (1 << 63, 0x3FFF))
        if tags:
            uc.reg_write(x86.UC_X86_REG_FPTAG, tags)
        fpu = emu87.attach(uc)
        assert (fpu.control, fpu.status, fpu.tags, fpu.st(1).bits) == (0x027F, 0x3000, 0x1FFF, ONE)

    def test_registers_agree_both_ways_inside_hooks(self):
        engine, seen = Engine("fld1; fadd st0, st0; fldpi"), []

        def meddle(*_):
            seen.append((engine.st(0), engine.fpu.st(0).bits, engine["fptag"], engine.fpu.tags))
            engine["fp7"] = 3 << 62, 0x3FFF
            engine.fpu.control = 0x077F

        engine.uc.hook_add(unicorn.UC_HOOK_CODE, meddle, None, CODE + 2, CODE + 2)
        engine.run()
        assert seen == [(ONE, ONE, 0x3FFF, 0x3FFF)]
        assert (engine["fpcw"], engine.st(0), engine.fpu.st(1).bits) == (0x077F, PI - 1, THREE)

    def test_a_context_carries_everything(self):
        engine = Engine("fldpi", model="8087").run()
        engine.fpu.tags = 0x7FFF  # the 8087 believes that pi is a zero
        context = engine.uc.context_save()
        engine.fpu.execute("finit; fld1; fld1")
        engine.uc.context_restore(context)
        assert (engine.fpu.st(0).bits, engine.fpu.status, engine.fpu.tags) == (PI, 0x3800, 0x7FFF)


class TestLifetime:
    def test_detach_gives_unicorn_its_fpu_back(self):
        engine = Engine("fstp st0; fld1; fidiv word [DATA]")
        engine.write(DATA, 2, 3)
        engine.fpu.execute("fldcw 0x07f; fld1")
        assert engine.run()["fpsw"] == 0x3A20
        engine.fpu.status = 0x3800
        emu87.detach(engine.uc)
        emu87.detach(engine.uc)
        assert (engine.run().st(0), engine["fpsw"]) == (0x3FFD_AAAAAB0000000000, 0x3800)
        assert not {"hook_add", "emu_start"} & vars(engine.uc).keys()

    def test_detach_from_within_a_hook(self):
        engine = Engine("fld1; fld1; fld1; int3; fldpi; fsin")
        engine.uc.hook_add(unicorn.UC_HOOK_INTR, lambda uc, *_: emu87.detach(uc) or gc.collect())
        del engine.fpu
        assert engine.run().st(0) >> 79 == 0  # Unicorn's sin(pi) is positive

    def test_attaching_again_changes_the_model(self):
        engine = Engine("fld1; fldz; fdivp st1; fld st0; fchs; fcompp")
        assert emu87.attach(engine.uc, "i287").model == "80287"
        assert engine.run()["fpsw"] & 0x4500 == 0x4000

    def test_the_hook_outlives_the_returned_object(self):
        engine = Engine("fadd st0, st1")
        del engine.fpu
        gc.collect()
        assert engine.run().st(0) == IND

    def test_the_returned_object_outlives_the_engine(self):
        fpu = Engine("fldpi").run().fpu
        gc.collect()
        Engine("fld1").run()
        assert fpu.st(0).bits == PI

    @with_and_without
    def test_a_nested_run(self, model):
        engine = Engine(
            "fld1; int3; fadd st0, st0; jmp end; times 32 nop; fldpi; fchs; end:", model=model
        )

        def call_inner(uc, *_):
            resume = engine.ip
            uc.emu_start(engine.end - 4, engine.end - 2)
            engine["eip"] = resume

        engine.uc.hook_add(unicorn.UC_HOOK_INTR, call_inner)
        assert (engine.run().st(0), engine.st(1)) == (PI + (1 << 64), ONE)

    @with_and_without
    def test_a_nested_run_in_a_code_hook(self, model):
        engine = Engine("fld1; fchs; jmp end; times 32 nop; end:", model=model)
        run_nops = lambda uc, *_: uc.emu_start(CODE + 16, CODE + 18)  # noqa: E731
        engine.uc.hook_add(unicorn.UC_HOOK_CODE, run_nops, None, CODE + 2, CODE + 2)
        assert engine.run().st(0) == MINUS | ONE

    def test_engines_in_threads_keep_apart(self, either_way):
        rounds = 2000 if either_way == "direct" else 100
        code = f"""mov ecx, {rounds}; fldz; top: fiadd word [DATA]; fldz; fld1; fdivrp st1
            fstp st0; dec ecx; jnz top"""
        engines = [Engine(code, model=model) for model in ("8087", "80387", "modern", "modern")]
        for step, engine in enumerate(engines):
            engine.write(DATA, 2, step)
        threads = [threading.Thread(target=engine.run) for engine in engines]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        assert [engine.fpu.st(0) for engine in engines] == [rounds * n for n in range(4)]
        assert all(engine["esp"] == STACK for engine in engines)

    def test_bad_arguments_are_named(self):
        with pytest.raises(emu87.Error, match="UC_ARCH_X86"):
            emu87.attach(unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_ARM))
        with pytest.raises(ValueError, match="unknown model '68881'"):
            Engine(b"", model="68881")
