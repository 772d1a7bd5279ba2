"""Checks that a wheel, an sdist and a git URL each install into a clean environment and encode a file.

Each route is a full build of the committed tree, so it needs git and Rust, and takes minutes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ROUTES = ("wheel", "sdist", "git")

PREPARE = """
import importlib.resources, sys, numpy, pycodec
package = importlib.resources.files("pycodec")
assert package.is_relative_to(sys.prefix), f"{package} is not in the clean environment"
for name in ("py.typed", "_core.pyi"):
    assert package.joinpath(name).is_file(), f"{name} is missing"
time, y, x = numpy.indices((5, 48, 64))
pycodec.write((128 + 100 * numpy.sin((x + time) / 5) * numpy.cos(y / 7)).astype("uint8"), "in.mkv")
"""
# Between them they load every data file of the package.
COMMANDS = (
    "encode in.mkv lossy.pcv --dictionary static",
    "encode in.mkv exact.pcv --lossless",
    "verify exact.pcv --against in.mkv",
    "decode lossy.pcv back.y4m",
    "inspect lossy.pcv -o report.html",
)
CHECK = """
import pycodec
assert (psnr := pycodec.compare("in.mkv", "back.y4m").psnr[0]) > 30, f"the picture came back at {psnr} dB"
"""


def run(*command: str | Path, folder: Path) -> None:
    clean = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYO3_PYTHON")}
    if subprocess.run(command, cwd=folder, env=clean).returncode:
        sys.exit(f"failed: {' '.join(map(str, command))}")


def install(requirement: str | Path, folder: Path) -> Path:
    """Makes an environment in `folder` with just that, and returns the folder of its programs."""
    venv.create(folder / "environment", with_pip=True, symlinks=os.name != "nt")
    programs = folder / "environment" / ("Scripts" if os.name == "nt" else "bin")
    pip = ("-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    run(programs / "python", *pip, requirement, folder=folder)
    return programs


def check(requirement: str | Path, has_web_player: bool = False) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        programs = install(requirement, folder)
        run(programs / "python", "-c", PREPARE, folder=folder)
        for words in (*COMMANDS, *["decode lossy.pcv page.html"] * has_web_player):
            run(programs / "pycodec", *words.split(), "--quiet", folder=folder)
        run(programs / "python", "-c", CHECK, folder=folder)
    print(f"ok: {requirement}", flush=True)


def check_route(route: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        clone = folder / "clone"
        run("git", "clone", "--quiet", ROOT, clone, folder=folder)
        if route == "git":
            return check(f"git+{clone.as_uri()}")
        run(install("build", folder) / "python", "-m", "build", f"--{route}", clone, folder=folder)
        [built] = (clone / "dist").iterdir()
        check(built)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--routes", nargs="+", choices=ROUTES, default=ROUTES, help="default: all three")
    choice.add_argument("--built", type=Path, metavar="FOLDER", help="check the release files in it")
    arguments = parser.parse_args()
    if arguments.built is None:
        for route in arguments.routes:
            check_route(route)
        return
    if not (files := [*arguments.built.glob("*.whl"), *arguments.built.glob("*.tar.gz")]):
        sys.exit(f"{arguments.built} holds no wheel or sdist")
    for file in files:
        check(file.resolve(), has_web_player=True)


if __name__ == "__main__":
    main()
