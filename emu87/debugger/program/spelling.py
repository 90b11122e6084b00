"""The linker's names as C, C++ and Fortran programmers write them."""

import re
from contextlib import suppress
from functools import cache

_CLONE = re.compile(r"(?<=\w)\.(?:[a-z_]+|[0-9]+)(?:\.\w+)*$")
"""The compiler's ending for a copy of a function, or for a name in an inner scope."""
_FRAGMENT = re.compile(r"\.(cold|part)\b")
_IN_FORTRAN_MODULE = re.compile(r"__(\w+?)_MOD_(\w+)")
_FORTRAN_EXTERNAL = re.compile(r"[a-z][a-z0-9_]*[a-z0-9]_")
_OPERATOR = re.compile(r"\boperator(\(\)|\[\]|[-+*/%^&|~!=<>,]+| [\w :*&\[\]]+)")
_NOISE = re.compile(r"\[abi:\w+\]|\(anonymous namespace\)::")
_MASK = "\0"


@cache
def signature(link_name: str) -> str:
    """Such as `geo::half<int>(int)` or `m::f`."""
    name = _CLONE.sub("", link_name)
    if name.startswith("_Z"):
        from pycxxfilt import demangle

        with suppress(ValueError):
            return _NOISE.sub("", demangle(name) or name)
    if in_module := _IN_FORTRAN_MODULE.fullmatch(name):
        return "::".join(in_module.groups())
    return name


@cache
def short_name(link_name: str) -> str:
    """Such as `geo::half`: with no result type, template arguments or parameters."""
    return _reduced(signature(link_name), keep_templates=False)


def last_word(text: str) -> str:
    """What any spelling of this name must hold, such as `half`; empty for an operator."""
    word = _reduced(text, keep_templates=False).rpartition("::")[2]
    return word if word.isidentifier() else ""


def is_fragment(link_name: str) -> bool:
    """A part that the compiler has split off a function, so not where a call arrives."""
    return bool(_FRAGMENT.search(link_name))


def is_written_as(link_name: str, text: str) -> bool:
    """Outer scopes, template arguments and parameters may be left out. Fortran ignores case."""
    if _FORTRAN_EXTERNAL.fullmatch(link_name):
        return f"{text.lower()}_" == link_name
    if _IN_FORTRAN_MODULE.match(link_name):
        text = text.lower()
    name = _reduced(text, keep_templates=False)
    if not _ends_with(short_name(link_name), name):
        return False
    whole = signature(link_name)
    with_templates = _reduced(whole, keep_templates="<" in _masked(text).partition("(")[0])
    return _ends_with(with_templates, _reduced(text, keep_templates=True)) and (
        "(" not in _masked(text) or _squeezed(_parameters(text)) == _squeezed(_parameters(whole))
    )


def _ends_with(name: str, ending: str) -> bool:
    return f"::{_squeezed(name)}".endswith(f"::{_squeezed(ending)}")


def _squeezed(text: str) -> str:
    return text.replace(" ", "")


def _masked(text: str) -> str:
    """The same length, with an operator's brackets and blanks out of the way."""
    return _OPERATOR.sub(lambda match: _MASK * len(match[0]), text)


def _parameters(text: str) -> str:
    """With `const` wherever it was written, and so left out."""
    inside = _masked(text).partition("(")[2].rpartition(")")[0]
    return re.sub(r"\bconst\b|^void$", "", inside)


@cache
def _reduced(text: str, keep_templates: bool) -> str:
    if text.isidentifier():
        return text
    name, closers = "", list[str]()
    for real, shown in zip(text, _masked(text), strict=True):
        if shown in "<({":
            closers.append({"<": ">", "(": ")", "{": "}"}[shown])
        if not closers or closers[0] == "}" or (keep_templates and closers[0] == ">"):
            name += "\n" if shown == " " and not closers else real
        if closers and shown == closers[-1]:
            closers.pop()
    # A template's result type comes first, and a method's qualifiers last.
    name = re.sub(r"(\n(const|volatile|&&?))+(?=::|$)", "", name.strip())
    return name.rpartition("\n")[2]
