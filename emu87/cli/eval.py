"""`emu87 eval`."""

import json
import re
import sys
from difflib import get_close_matches

import click

from emu87.chips import MODERN, Chip
from emu87.cli import options
from emu87.errors import Error


def word(text: str, width: int = 16) -> int:
    from emu87.debugger.parsing import parse_word

    return parse_word(text, width)


def register(text: str) -> tuple[int, int]:
    from emu87.debugger.parsing import parse_register_value

    if not (match := re.fullmatch(r"([0-7])=(.+)", text)):
        raise ValueError("write a register from 0 to 7 and its value, like 0=1.5")
    return int(match[1]), parse_register_value(match[2])


def memory(text: str) -> tuple[int, bytes]:
    address, _, digits = text.partition("=")
    if not re.fullmatch(r"(?i)(0x)?( *[0-9a-f]{2})+", digits):
        raise ValueError("write an address and pairs of hex digits, like 0x100=0000803F")
    return options.address(address), bytes.fromhex(digits.lower().removeprefix("0x"))


def joined(context: click.Context, _: click.Parameter, words: tuple[str, ...]) -> str | None:
    for text in words:
        if re.match(r"(?i)--|-(?!inf|[sq]?nan)[a-z]", text):
            names = [name for parameter in context.command.params for name in parameter.opts]
            raise click.NoSuchOption(text, possibilities=get_close_matches(text, names, n=1))
    if len(words) == 1 and re.fullmatch(r"[\w./-]+\.(?i:asm|s|lst|txt)", words[0]):
        raise click.UsageError(f"CODE is no file name; write `emu87 eval < {words[0]}`")
    return " ".join(words) if words else None


# Unknown options are let through, for the sake of `fld -3.0`.
@click.command("eval", context_settings={"ignore_unknown_options": True})
@options.model_option(default=MODERN.name)
@click.option("--bits", type=options.BITS, default=32, show_default=True, help="The CPU's mode.")
@click.option("--control", type=word, metavar="HHHH", help="The control word to start with.")
@click.option("--status", type=word, metavar="HHHH", help="The status word, with TOP.")
@click.option("--tags", type=word, metavar="HHHH", help="The tag word.")
@click.option(
    "--st",
    "registers",
    type=register,
    metavar="I=VALUE",
    multiple=True,
    help="Put a decimal, a hex float, or 0x and 20 hex digits of raw bits in ST(I). Repeatable.",
)
@click.option(
    "--memory",
    "contents",
    type=memory,
    metavar="ADDRESS=HEXBYTES",
    multiple=True,
    help="Put bytes in memory, lowest address first. Repeatable.",
)
@click.option("--eflags", type=lambda text: word(text, 32), metavar="HHHH", help="The CPU's flags.")
@options.json_option
@click.argument("code", nargs=-1, callback=joined)
def command(
    chip: Chip | None,
    bits: int,
    control: int | None,
    status: int | None,
    tags: int | None,
    registers: tuple[tuple[int, int], ...],
    contents: tuple[tuple[int, bytes], ...],
    eflags: int | None,
    as_json: bool,
    code: str | None,
) -> None:
    """Run x87 assembly, with no program around it, and show the FPU.

    CODE is Intel or AT&T syntax, an assembler's source with its data, lines of a disassembly or
    a listing, or hex bytes. A number may stand for a memory operand. Without CODE, lines come
    from a prompt or a pipe.

    \b
    Examples:
      emu87 eval "fld1; fld 3.0; fdivp"
      emu87 eval --model 8087 --st 0=0x3FFF4000000000000000 "fsqrt; explain"
      emu87 eval < function.s
    """
    from emu87.debugger.commands.standard_input import run_standard_input
    from emu87.debugger.eval.calculator import Calculator, Start
    from emu87.debugger.eval.eval_shell import EvalShell
    from emu87.debugger.views import terminal
    from emu87.files import read_passages, read_standard_input

    options.print_warnings()
    start = Start(control, status, tags, registers, contents, eflags)
    calculator = Calculator(chip or MODERN, bits, start)
    shell = EvalShell(calculator)
    if code is None and not as_json and sys.stdin:
        if sys.stdin.isatty():
            terminal.show(["Type x87 instructions, or help.", *shell.state_lines()])
            run_standard_input(shell)
            return
        try:
            shell.run_piped(read_passages(sys.stdin.buffer, "standard input"))
        except Error as error:
            click.echo(f"emu87: {terminal.printable(str(error))}", err=True)
            sys.exit(1)
        return

    def show_state() -> None:
        terminal.show(
            [json.dumps(calculator.record(), indent=2)] if as_json else shell.state_lines()
        )

    if code is None:
        code = "\n".join(read_standard_input())
    try:
        shell.run(code, (lambda _: None) if as_json else terminal.show)
    except Error:
        if shell.has_run:
            show_state()
        raise
    show_state()
