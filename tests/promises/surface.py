"""Lists the public names, parameters and flags of whichever emu87 is imported."""

import inspect
import re
from enum import Enum
from importlib import import_module

import click

MODULES = ("emu87", "emu87.ieee754", "emu87.conformance")
# Its manual promises only these members, and no way to make one.
VECTOR = ("name", "model", "bits", "code", "address", "initial")
# Special methods that are no operators, or that come and go with Python's dataclasses.
MACHINERY = re.compile("__(init|new|post_init|reduce|[gs]etstate|setattr|delattr|replace)__")


def names():
    """Facts on each dotted name. A parameter is its name, its kind and perhaps its default."""
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = {} if name == "Vector" else _facts(value)
            for member in _members(value) if inspect.isclass(value) else ():
                is_operator = member.startswith("__")  # nobody calls it by name
                found[f"{path}.{member}"] = (
                    {} if is_operator else _facts(getattr(value, member, None))
                )
    return found


def _members(cls):
    if cls.__name__ == "Vector":
        return [name for name in VECTOR if hasattr(cls, name)]
    own = [base for base in cls.__mro__ if base.__module__.startswith("emu87")]
    found = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in found if not name.startswith("_") or _is_operator(cls, name))


def _is_operator(cls, name):
    is_special = name.endswith("__") and not MACHINERY.fullmatch(name)
    return (
        is_special and inspect.isfunction(getattr(cls, name)) and not issubclass(cls, Enum | tuple)
    )


def _facts(value):
    if isinstance(value, Enum):
        return {"value": value.value}
    if isinstance(value, property):
        return {"settable": True} if value.fset else {}
    if inspect.isclass(value) and issubclass(value, BaseException | Enum):
        return {"bases": [base.__name__ for base in value.__mro__[1:-1]]}
    return {"parameters": parameters(value)} if callable(value) else {}


def parameters(function):
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [_text(p.default)])]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def _text(default):
    return default.name if isinstance(default, Enum) else repr(default)


def flags(command=None, path="emu87"):
    """Facts on each command, and on each of its flags and arguments."""
    command = command or import_module("emu87.cli").cli
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    found = {path: {}}
    for parameter in command.params:
        facts = {
            "values": 0 if getattr(parameter, "is_flag", False) else parameter.nargs,
            "optional": not parameter.required,
            "repeats": parameter.multiple,
            "choices": [str(choice) for choice in getattr(parameter.type, "choices", ())],
        }
        is_argument = parameter in arguments
        spellings = [f"<{arguments.index(parameter) + 1}>"] if is_argument else parameter.opts
        found |= {f"{path} {spelling}": facts for spelling in spellings}
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            found |= flags(command.get_command(context, name), f"{path} {name}")
    return found
