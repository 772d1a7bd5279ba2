"""The names, arguments and flags that programs may rely on. `public.txt` only ever grows.

`PYTHONPATH=. python tests/test_public.py` adds the new ones to it.
"""

import argparse
import ast
import dataclasses
import inspect
import textwrap
from importlib import import_module
from pathlib import Path

from pycodec import Options, cli, encode
from pycodec.keywords import EncodeKeywords, OptionKeywords
from pycodec.stages.video_array import VideoArray

PINNED = Path(__file__).with_name("public.txt")
MODULES = [
    "pycodec",
    "pycodec.zarr",
    *(
        f"pycodec.kernels.{name}"
        for name in ["align", "codebooks", "genetic", "learning", "pursuit", "wavelet"]
    ),
]


# The stages' own bookkeeping, which the Python guide sets apart.
INTERNAL = {
    *(
        "Frame.timing",
        "Packet.timing",
        "Packet.closes_group",
        "Packet.bound",
        "Options.keyint_for",
        "Options.keyint_for(0:self)",
        "Options.keyint_for(1:info)",
        "Options.error_bound",
        "VideoInfo.layout",
    ),
    *(
        "VideoInfo.frame_ticks",
        "VideoInfo.channel_axis",
        "VideoInfo.converted_from",
        "VideoInfo.single_picture",
        "VideoInfo.from_array",
        "VideoInfo.mapping",
        "VideoInfo.decoded",
        "PixelFormat.is_float",
    ),
}


def parameters(name, function):
    """A line for each, with its place if it can be passed by place, and whether it can be left out."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = f"{place}:" if parameter.kind < parameter.VAR_POSITIONAL else ""
        yield f"{name}({where}{parameter.name}{'' if parameter.default is parameter.empty else '='})"


def attributes(thing):
    """The public names that a class assigns to `self`."""
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(thing))))
    stored = (node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store))
    return {node.attr for node in stored if ast.unparse(node.value) == "self" and node.attr[0] != "_"}


def members(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from parameters(name, thing)
    elif inspect.isclass(thing):
        yield from (f"{name}.{attribute}" for attribute in attributes(thing))
        if dataclasses.is_dataclass(thing):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing) if field.name[0] != "_")
        for member in vars(thing):
            if member[0] != "_":
                yield from members(f"{name}.{member}", getattr(thing, member))


def flags(name, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield from flags(f"{name} {word}", inner)
        for flag in action.option_strings:
            yield from (f"{name} {flag} {choice}".strip() for choice in action.choices or [""])


def surface():
    lines = set(members("pycodec.Video.array", VideoArray))
    for module in map(import_module, MODULES):
        for name in module.__all__:
            lines.update(members(f"{module.__name__}.{name}", getattr(module, name)))
    for command in cli.COMMANDS:
        lines.update(flags("$ pycodec", cli._parser(command)))
    return {line for line in lines if line.removeprefix("pycodec.") not in INTERNAL}


def test_nothing_public_is_lost():
    assert sorted(set(PINNED.read_text().splitlines()) - surface()) == []


def test_nothing_becomes_public_by_accident():
    assert sorted(surface() - set(PINNED.read_text().splitlines())) == []


def test_the_typed_keywords_are_the_options():
    def types(annotations):
        return {name: repr(getattr(kind, "__forward_arg__", kind)) for name, kind in annotations.items()}

    assert types(OptionKeywords.__annotations__) == types(Options.__annotations__)
    own = [
        each.name for each in inspect.signature(encode).parameters.values() if each.kind == each.KEYWORD_ONLY
    ]
    assert list(EncodeKeywords.__annotations__) == [*Options.__annotations__, *own]


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(surface() | set(PINNED.read_text().splitlines()))) + "\n")
