"""BD-rate and time of pycodec beside x264, x265 and SVT-AV1: Markdown tables, and plots of the curves."""

import argparse
import math
import shlex
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean

import clips
from contenders import Contender, Ours, Theirs, preset
from curves import Curve, Metric, bd_rate, measure
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from peers import PEERS
from tables import table

import pycodec
from pycodec.options import CHOICES

METRICS: dict[Metric, str] = {"psnr": "PSNR-YUV (dB)", "ssim": "SSIM-Y (dB)", "vmaf": "VMAF"}
# The curves are indexed by clip and then by codec.
Results = dict[str, dict[str, Curve]]


def report(results: Results, anchor: str) -> str:
    def compared(title: str, figure: Callable[[Curve, Curve], float], form: str) -> str:
        names = [name for name in next(iter(results.values())) if name != anchor]
        rows = {clip: [figure(of[anchor], of[name]) for name in names] for clip, of in results.items()}
        rows["**Mean**"] = [fmean(column) for column in zip(*rows.values(), strict=True)]
        cells = (
            [clip, *("n/a" if math.isnan(x) else form.format(x) for x in row)] for clip, row in rows.items()
        )
        return table(title, ["Clip", *names], cells)

    def time_ratio(field: str, base: Curve, test: Curve) -> float:
        return fmean(getattr(point, field) for point in test) / fmean(getattr(point, field) for point in base)

    rates = [
        compared(
            f"BD-rate against {anchor} by {label}; less is better.",
            partial(bd_rate, metric=metric),
            "{:+.1f}%",
        )
        for metric, label in METRICS.items()
    ]
    times = [
        compared(
            f"Processor time to {job} against {anchor}, whole process.",
            partial(time_ratio, f"{job}_seconds"),
            "{:.2f}x",
        )
        for job in ("encode", "decode")
    ]
    return "\n".join(rates + times)


def plot(results: Results, metric: Metric, target: Path) -> None:
    columns = min(len(results), 4)
    rows = math.ceil(len(results) / columns)
    figure = Figure((max(3.2 * columns, 6), 2.8 * rows + 0.8), layout="constrained")
    for place, (clip, curves) in enumerate(results.items(), start=1):
        axes = figure.add_subplot(rows, columns, place, xscale="log")
        for name, curve in curves.items():
            rates, qualities = (
                [point.kilobits for point in curve],
                [getattr(point, metric) for point in curve],
            )
            axes.plot(rates, qualities, ".--" if name in PEERS else ".-", linewidth=1.2, label=name)
        axes.set_title(clip, fontsize="medium")
        axes.xaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)),
            major_formatter=StrMethodFormatter("{x:g}"),
            minor_formatter=NullFormatter(),
        )
        axes.grid(alpha=0.3)
    figure.supxlabel("kbit/s", fontsize="medium")
    figure.supylabel(METRICS[metric], fontsize="medium")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=2 * columns, frameon=False
    )
    figure.savefig(target, dpi=90)


def variant(text: str) -> Ours:
    name, _, flags = text.partition("=")
    if not name or not flags or name in PEERS:
        raise ValueError(text)
    return Ours(name, tuple(shlex.split(flags)))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path, metavar="CLIP")
    parser.add_argument("--frames", type=int, default=65, help="of each clip; default 65")
    parser.add_argument("--presets", nargs="*", choices=CHOICES["preset"], default=["medium"])
    parser.add_argument(
        "--variant", type=variant, action="append", default=[], help='such as "wavelet only=--residual dwt"'
    )
    parser.add_argument(
        "--peers", nargs="*", choices=PEERS, default=["x264-veryslow", "x265-slow", "svt-av1-4"]
    )
    parser.add_argument("--anchor", default="x264-veryslow", help='a peer, a variant or "pycodec PRESET"')
    parser.add_argument("--output", type=Path, default=Path("results"), help="a folder; default results")
    parser.add_argument("--cache", type=Path, help="a folder of measured points; default OUTPUT/cache")
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    peers = [name for name in PEERS if name in (*arguments.peers, arguments.anchor)]
    contenders: list[Contender] = [*map(preset, arguments.presets), *arguments.variant, *map(Theirs, peers)]
    if arguments.anchor not in [contender.name for contender in contenders]:
        sys.exit(f"the anchor {arguments.anchor!r} is not among the contenders")
    output, results = arguments.output, Results()
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        for clip in arguments.clips:
            source = clips.save(clips.load(clip, arguments.frames), Path(folder, "source.y4m"))
            curves = results[str(clip) if clip.stem in results else clip.stem] = {}
            for contender in contenders:
                print(f"{clip.name}: {contender.name}", file=sys.stderr)
                curves[contender.name] = measure(contender, source, arguments.cache or output / "cache")
    text = report(results, arguments.anchor)
    (output / "compression.md").write_text(text, encoding="utf-8")
    print(text)
    for metric in METRICS:
        plot(results, metric, output / f"{metric}.png")


if __name__ == "__main__":
    try:
        main()
    except (pycodec.PycodecError, OSError) as error:
        sys.exit(f"compression: {error}")
