"""No modules of a Rust crate import each other in a circle.

A module may use what its parent defines. Among siblings, with a folder counting as one, imports run one way.
"""

import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

CRATES = sorted(path.parent for path in (Path(__file__).parents[1] / "rust").glob("*/src/lib.rs"))


def paths_in(code):
    """Every path such as `a::b::c`, with the braces of `use` declarations expanded."""
    pattern = re.compile(r"((?:\w+::)+)\{([^{}]*)\}")
    while match := pattern.search(code):
        expanded = ", ".join(match[1] + name.strip() for name in match[2].split(",") if name.strip())
        code = code[: match.start()] + expanded + code[match.end() :]
    return [tuple(path.split("::")) for path in re.findall(r"\w+(?:::\w+)+", code)]


def imports(source):
    """For each module of a crate, the modules that define what it names outside its tests."""
    named, aliases = {}, {}
    for file in source.rglob("*.rs"):
        parts = file.relative_to(source).with_suffix("").parts
        if "tests" not in parts:
            module = parts[:-1] if parts[-1] in ("lib", "mod") else parts
            code = re.sub(r"//.*", "", file.read_text()).split("#[cfg(test)]\nmod tests {")[0]
            named[module] = paths_in(code)
            used = paths_in(" ".join(re.findall(r"\buse [^;]*;", code)))
            aliases[module] = {path[-1]: path for path in used if len(set(path)) == len(path)}

    def resolve(module, path):
        for name in path:
            if name in ("crate", "super", "self"):
                module = {"crate": (), "super": module[:-1], "self": module}[name]
            elif (*module, name) in named:
                module = (*module, name)
            elif name in aliases[module]:
                module = resolve(module, aliases[module][name])
            else:
                break
        return module

    return {module: {resolve(module, path) for path in paths} for module, paths in named.items()}


def check_for_circles(source):
    siblings = defaultdict(set)
    for module, targets in imports(source).items():
        for target in targets:
            depth = next((n for n, (a, b) in enumerate(zip(module, target, strict=False), 1) if a != b), None)
            if depth:
                siblings["::".join(module[:depth])].add("::".join(target[:depth]))
    TopologicalSorter(siblings).prepare()


@pytest.mark.parametrize("source", CRATES, ids=lambda source: source.parent.name)
def test_a_crate_has_no_circles(source):
    check_for_circles(source)


def test_a_circle_through_a_reexport_is_found(tmp_path):
    (tmp_path / "b").mkdir()
    (tmp_path / "lib.rs").write_text("mod a; mod b; pub use a::A;")
    (tmp_path / "a.rs").write_text("use crate::{b::{self, B}};")
    (tmp_path / "b/mod.rs").write_text("mod c; pub use c::B;")
    (tmp_path / "b/c.rs").write_text("pub struct B(crate::A);")
    with pytest.raises(CycleError):
        check_for_circles(tmp_path)
