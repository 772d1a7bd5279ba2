"""Writes the API reference from the docstrings: `python docs/make_api.py`.

It covers the names that `tests/public.txt` pins, and fails if one of them has no docstring.
"""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import pycodec
from pycodec.stages.video_array import VideoArray
from pycodec.zarr import Pycodec

FOLDER = Path(__file__).parent
PUBLIC = set((FOLDER.parent / "tests" / "public.txt").read_text().splitlines())
KERNELS = sorted({name.split(".")[2] for name in PUBLIC if name.startswith("pycodec.kernels.")})
WIDTH = 110
NOTICE = "<!-- `python docs/make_api.py` writes this page from the docstrings. -->"
INTRODUCTION = """# API reference

The [Python guide](python.md) shows these in use, and [another page](api-kernels.md) has `pycodec.kernels`.
Signatures use these names for types:

| Name | Stands for |
|---|---|
| `Location` | A path, `"-"` for standard input or output, or a binary file object |
| `Pictures` | A `Frame`, a PyAV frame or an array, or an iterable of them |
| `Frames` | A generator of `Frame` |
| `Plane` | A 2-D NumPy array of samples |
| `FramePlan`, `ImportanceMap`, `MotionEstimator` | [Your functions](scripting.md#replaceable-stages) |
| `Seconds` | A number, a `Fraction`, or a string such as `"1:30"` |
| `Rate` | Frames a second, as a number, a `Fraction`, or a string such as `"30000/1001"` |"""
KERNELS_INTRODUCTION = """# API reference of the kernels

The modules of `pycodec.kernels` run [the papers' tools](tools.md#on-arrays) on NumPy arrays."""


class Source:
    """The syntax tree of a function or a class, and the module in which its names have their meaning."""

    def __init__(self, thing: Any) -> None:
        self.names = vars(sys.modules[thing.__module__])
        self.tree: Any = ast.parse(inspect.getsource(thing)).body[0]

    def type(self, node: ast.expr) -> str:
        """Spells out the choices of a named `Literal`."""
        text = node.value if isinstance(node, ast.Constant) and node.value else ast.unparse(node)
        named = self.names.get(str(text))
        return f"Literal{list(get_args(named))}" if get_origin(named) is Literal else str(text)

    def value(self, node: ast.expr) -> str:
        value = eval(ast.unparse(node), self.names)
        return repr(value) if isinstance(value, str) else str(value)

    def parameters(self, function: ast.FunctionDef) -> Iterator[str]:
        def described(parameter: ast.arg, default: ast.expr | None = None) -> str:
            assert parameter.annotation
            text = f"{parameter.arg}: {self.type(parameter.annotation)}"
            return f"{text} = {self.value(default)}" if default else text

        given = function.args
        placed = [parameter for parameter in given.args if parameter.arg not in ("self", "cls")]
        yield from map(described, placed, [*[None] * (len(placed) - len(given.defaults)), *given.defaults])
        if given.vararg or given.kwonlyargs:
            yield "*" + (described(given.vararg) if given.vararg else "")
        yield from map(described, given.kwonlyargs, given.kw_defaults)
        if given.kwarg:
            yield f"**{given.kwarg.arg}"

    def signature(self, name: str, function: ast.FunctionDef) -> str:
        """Lines break only between parameters."""
        listed = ", ".join(parameter.replace(" ", "\0") for parameter in self.parameters(function))
        result = f" -> {self.type(function.returns)}" if function.returns else ""
        text = f"{name}({listed}){result.replace(' ', chr(0))}"
        return textwrap.fill(text, WIDTH, subsequent_indent="    ", break_on_hyphens=False).replace("\0", " ")


def prose(name: str, docstring: object) -> str:
    if not isinstance(docstring, str):
        sys.exit(f"{name} has no docstring")
    return inspect.cleandoc(docstring)


def members(source: Source, body: list[Any]) -> Iterator[tuple[str, str, object]]:
    """The name, heading and docstring of each field, attribute, property and method of a class."""
    for node, after in pairwise([*body, None]):
        if isinstance(node, ast.FunctionDef):
            if node.name == "__init__":
                yield from members(source, node.body)
            elif node.returns and "property" in map(ast.unparse, node.decorator_list):
                yield node.name, f"{node.name}: {source.type(node.returns)}", ast.get_docstring(node)
            elif node.name[0] != "_":
                is_of_class = "classmethod" in map(ast.unparse, node.decorator_list)
                name = f"{source.tree.name}.{node.name}" if is_of_class else node.name
                yield node.name, source.signature(name, node), ast.get_docstring(node)
            continue
        docstring = getattr(after.value, "value", None) if isinstance(after, ast.Expr) else None
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Attribute):
            name = ast.unparse(node.targets[0]).removeprefix("self.")
            yield name, name, docstring
        elif isinstance(node, ast.AnnAssign):
            name = ast.unparse(node.target).removeprefix("self.")
            heading = f"{name}: {source.type(node.annotation)}"
            if node.value and isinstance(node.target, ast.Name) and "field(" not in ast.unparse(node.value):
                heading += f" = {source.value(node.value)}"
            yield name, heading, docstring


def entry(path: str, thing: Any, title: str, with_members: bool = True) -> Iterator[str]:
    source = Source(thing)
    yield f"### `{title}`"
    if inspect.isfunction(thing):
        yield f"```py\n{source.signature(title, source.tree)}\n```"
    yield prose(path, ast.get_docstring(source.tree))
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        yield f"It derives from {' and '.join(f'`{base.__name__}`' for base in thing.__bases__)}."
    if inspect.isclass(thing) and with_members:
        lines = [
            re.sub(r"\s+", " ", f"- `{heading}`. {prose(f'{path}.{name}', docstring)}")
            for name, heading, docstring in members(source, source.tree.body)
            if f"{path}.{name}" in PUBLIC
        ]
        yield from ["\n".join(lines)] * bool(lines)


def main_page() -> Iterator[str]:
    yield INTRODUCTION
    things = {name: getattr(pycodec, name) for name in pycodec.__all__}
    functions = [name for name in things if inspect.isfunction(things[name])]
    errors = [name for name in things if name.endswith(("Error", "Warning"))]
    classes = [name for name in things if name not in functions + errors]
    for heading, names in ("Functions", functions), ("Classes", classes), ("Errors and warnings", errors):
        yield f"## {heading}"
        for name in names:
            yield from entry(f"pycodec.{name}", things[name], name)
            if name == "Video":
                yield from entry("pycodec.Video.array", VideoArray, "Video.array")
    yield "## Zarr"
    # Its fields are those of `Options`, and its methods are for Zarr to call.
    yield from entry("pycodec.zarr.Pycodec", Pycodec, "pycodec.zarr.Pycodec", with_members=False)


def kernels_page() -> Iterator[str]:
    yield KERNELS_INTRODUCTION
    for kernel in KERNELS:
        module = import_module(f"pycodec.kernels.{kernel}")
        yield from (f"## `{kernel}`", prose(kernel, module.__doc__))
        for name in sorted(module.__all__, key=str.swapcase):
            yield from entry(f"{module.__name__}.{name}", getattr(module, name), f"{kernel}.{name}")


def pages() -> dict[Path, str]:
    parts = {"api.md": main_page(), "api-kernels.md": kernels_page()}
    return {FOLDER / name: "\n\n".join([NOTICE, *parts[name]]) + "\n" for name in parts}


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
