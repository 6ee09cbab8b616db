"""Write docs/reference.md from the docstrings of the public interface. A test keeps it true."""

import dataclasses
import inspect
import re
import types
from functools import cached_property
from pathlib import Path

import sosroa

PAGE = Path(__file__).parent.parent / "docs" / "reference.md"
CONSTRUCTED = {"Certificate", "Problem", "System", "Machines"}  # other classes are only returned
HEAD = """# Reference of the Python interface

Every public name, with its arguments and its docstring.
[Using sosroa from Python](python.md) has the examples.
`python scripts/reference.py` writes this page.
"""


def signature(function):
    """Without annotations, which name internal types, and without private arguments."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    return re.sub(r"<[\w.]+: (.*?)>", r"\1", str(inspect.Signature(parameters)))


def members(kind):
    """A row for each public attribute that sosroa's own classes define."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("sosroa.")]
    ours = [base for base in ours if not base.__module__.startswith("sosroa.kernel.")]
    found = {name: value for base in reversed(ours) for name, value in vars(base).items()}
    for name, value in found.items():
        is_property = isinstance(value, property | cached_property)
        if not name.startswith("_") and (is_property or inspect.isfunction(value)):
            text = " ".join((inspect.getdoc(value) or "").split()).replace("|", r"\|")
            yield f"| `{name}{'' if is_property else signature(value)}` | {text} |"


def entry(path, value):
    lines = [f"### `{path}`", ""]
    if inspect.isfunction(value) or value.__name__ in CONSTRUCTED:
        lines += [f"    {path}{signature(value)}", ""]
    lines += [inspect.cleandoc(value.__doc__), ""]
    if dataclasses.is_dataclass(value):
        names = [f"`{f.name}`" for f in dataclasses.fields(value) if not f.name.startswith("_")]
        lines += [f"Its fields are {', '.join(names)}.", ""]
    if inspect.isclass(value) and (rows := list(members(value))):
        lines += ["| member | |", "|---|---|", *rows, ""]
    return lines


def section(module):
    values = {name: getattr(module, name) for name in module.__all__}
    modules = [value for value in values.values() if isinstance(value, types.ModuleType)]
    lines = [f"## `{module.__name__}`", "", inspect.cleandoc(module.__doc__), ""]
    for name, value in values.items():
        if value not in modules:
            lines += entry(f"{module.__name__}.{name}", value)
    return lines + [line for inner in modules for line in section(inner)]


def page():
    return "\n".join([HEAD, *section(sosroa)])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
