"""Checks that a wheel, an sdist and a git URL each install into a clean environment and encode a file.

    python .ci/check_install.py --oldest python3.11 --newest python3.14

The oldest Python gets the oldest PyAV that the project declares, and the newest gets the newest. pip installs
an sdist or a git URL by building a wheel from it, and one wheel serves every Python, so the committed tree is
built just twice. That needs git and Rust, and takes minutes.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PIP = ("-m", "pip", "--quiet", "--disable-pip-version-check")
OLDEST_AV = "av==" + re.findall(r'"av>=([\d.]+)', (ROOT / "pyproject.toml").read_text())[0]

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
import av, platform, pycodec
assert (psnr := pycodec.compare("in.mkv", "back.y4m").psnr[0]) > 30, f"the picture came back at {psnr} dB"
print("ok: Python", platform.python_version(), "and PyAV", av.__version__)
"""


def run(*command: str | Path, folder: Path, silent: bool = False) -> None:
    """A `silent` command also fails if it writes to standard error, as it does for a warning."""
    clean = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYO3_PYTHON")}
    done = subprocess.run(
        command, cwd=folder, env=clean, stderr=subprocess.PIPE if silent else None, text=True
    )
    if done.returncode or done.stderr:
        sys.exit(f"{done.stderr or ''}failed: {' '.join(map(str, command))}")


def install(python: str, folder: Path, *requirements: str | Path) -> Path:
    """Makes an environment in `folder` with just those, and returns the folder of its programs."""
    folder.mkdir(exist_ok=True)
    run(python, "-m", "venv", "environment", folder=folder)
    programs = folder / "environment" / ("Scripts" if os.name == "nt" else "bin")
    run(programs / "python", *PIP, "install", *requirements, folder=folder)
    return programs


def check(file: Path, oldest: str | None, newest: str, has_web_player: bool) -> None:
    for python, *pins in [(oldest, OLDEST_AV), (newest,)] if oldest else [(newest,)]:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name).resolve()
            programs = install(python, folder, file, *pins)
            run(programs / "python", "-c", PREPARE, folder=folder, silent=True)
            for words in (*COMMANDS, *["decode lossy.pcv page.html"] * has_web_player):
                run(programs / "pycodec", *words.split(), "--quiet", folder=folder, silent=True)
            run(programs / "python", "-c", CHECK, folder=folder, silent=True)


def build_and_check(oldest: str, newest: str, folder: Path) -> None:
    """The oldest Python builds the sdist, and the newest builds the git URL."""
    clone = folder / "clone"
    run("git", "clone", "--quiet", ROOT, clone, folder=folder)
    old, new = (install(python, folder / age, "build") for age, python in (("old", oldest), ("new", newest)))
    run(old / "python", "-m", "build", "--sdist", clone, folder=folder)
    [sdist] = (clone / "dist").iterdir()
    for programs, source in (old, str(sdist)), (new, f"git+{clone.as_uri()}"):
        print(f"building a wheel from {source}", flush=True)
        wheels = programs.parent / "wheels"
        run(programs / "python", *PIP, "wheel", "--no-deps", "--wheel-dir", wheels, source, folder=folder)
        [wheel] = wheels.iterdir()
        check(wheel, oldest, newest, has_web_player=False)


def program(name: str) -> str:
    return str(Path(shutil.which(name) or sys.exit(f"there is no program {name}")).absolute())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--oldest", type=program, metavar="PYTHON", help="default: this one, or none with --built"
    )
    parser.add_argument(
        "--newest", type=program, metavar="PYTHON", default=sys.executable, help="default: this one"
    )
    parser.add_argument("--built", type=Path, metavar="FOLDER", help="check the release files in it instead")
    arguments = parser.parse_args()
    if arguments.built is None:
        with tempfile.TemporaryDirectory() as name:
            return build_and_check(arguments.oldest or sys.executable, arguments.newest, Path(name).resolve())
    if not (files := [*arguments.built.glob("*.whl"), *arguments.built.glob("*.tar.gz")]):
        sys.exit(f"{arguments.built} holds no wheel or sdist")
    for file in files:
        print(f"checking {file}", flush=True)
        check(file.resolve(), arguments.oldest, arguments.newest, has_web_player=True)


if __name__ == "__main__":
    main()
