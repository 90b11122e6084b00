"""The commands of gdb's that this debugger lacks, and what to use in their place."""

from emu87.errors import Error

_ADVICE = {
    "frame, up, down, info frame, info stack": "`backtrace` shows the calls",
    "info line, info source": "use `list`",
    "ptype, whatis, info locals, info args": "gdb itself has it, through `emu87 gdbserver`",
    "display, undisplay, layout, tui": "every stop shows the FPU, and `watch` follows a register",
    "enable, disable, clear, info watchpoints": "use `info breakpoints` and `delete`",
    "condition, ignore, commands": "use `break WHERE if TEST`",
    "rwatch, awatch": "`watch` stops on a change",
    "advance, start, starti": "use `restart`, `tbreak` and `continue`",
    "hbreak, rbreak": "use `break`",
    "jump, call, return": "`set pc` moves the program",
    "printf, output, echo, info address, info symbol": "use `print` or `x`",
    "reverse-next, reverse-nexti, reverse-finish, rn, rni": "use `back` or `reverse-continue`",
    "record": "the history is always kept, for `back`",
    "file, attach, detach, target, kill": "the program is named on the command line",
    "source": "give the file to -x on the command line",
    "thread, info threads": "a program has one thread here",
}


def refuse_if_lacking(name: str) -> None:
    for names, advice in _ADVICE.items():
        if name.lower() in names.split(", "):
            raise Error(f"gdb's `{name}` is not here; {advice}")
