"""Renders random desktops: windows of text, tables, drawings and icons that scroll, move and turn."""

import argparse
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from pydoc_data.topics import topics
from random import Random
from typing import cast

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

Colour = tuple[int, ...]
Size = tuple[int, int]

FONTS = sorted(
    font
    for pattern in ("DejaVuS*.ttf", "STIXGeneral*.ttf", "cmr10.ttf", "cmss10.ttf", "cmtt10.ttf")
    for font in Path(matplotlib.get_data_path(), "fonts/ttf").glob(pattern)
    if "Display" not in font.name
)
PROSE = [line for line in "".join(topics.values()).splitlines() if len(line) > 30]
CODE = inspect.getsource(argparse).splitlines()


def colour(random: Random, low: int = 0, high: int = 255) -> Colour:
    return tuple(random.choice([low, high, random.randint(low, high)]) for _ in range(3))


def theme(random: Random) -> tuple[Colour, list[Colour]]:
    """Returns a background and some inks, of which the first is the usual one."""
    dark, light = [(0,) * 3, colour(random, 10, 60)], [(255,) * 3, colour(random, 200, 250)]
    paper, ink = random.choice([(dark, light), (light, dark), (light, dark), ([colour(random)], light)])
    return random.choice(paper), [random.choice(ink), *(colour(random) for _ in range(3))]


def page(size: Size, random: Random) -> Image.Image:
    """Draws prose, code or a table. The glyphs are bilevel, grey, or filtered for an LCD's stripes."""
    (paper, inks), height = theme(random), random.choice([10, 11, 12, 13, 14, 16, 18, 22, 30, 48])
    kind = random.choice(["prose", "code", "table"])
    smoothing = random.choice(["none", "grey", "grey", "lcd"])
    font = ImageFont.truetype(random.choice(FONTS), height, layout_engine=ImageFont.Layout.BASIC)
    image = Image.new("RGB", size, paper)
    draw, start, pitch = ImageDraw.Draw(image), random.randrange(2000), int(height * random.uniform(1.2, 1.7))
    draw.fontmode = "1" if smoothing == "none" else "L"
    for row, y in enumerate(range(4, size[1], pitch)):
        x, words = 6.0, (CODE if kind == "code" else PROSE)[start + row].split(" ")
        if kind == "table":
            draw.line([(0, y - 2), (size[0], y - 2)], inks[1])
            words = [f"{random.expovariate(0.01):.2f}" for _ in range(12)]
        for word in words:
            ink = random.choice(inks) if kind == "code" or random.random() < 0.03 else inks[0]
            draw.text((round(x), y), word, ink, font)
            x += 5 * height if kind == "table" else font.getlength(word + " ")
            if kind == "table":
                draw.line([(x - 4, y - 2), (x - 4, y + pitch)], inks[1])
    if smoothing == "lcd":
        samples = np.array(image, np.uint16)
        for channel, shift in (0, 1), (2, -1):
            samples[..., channel] = (
                2 * samples[..., channel] + np.roll(samples[..., channel], shift, 1)
            ) // 3
        image = Image.fromarray(samples.astype(np.uint8))
    return image


def drawing(size: Size, random: Random) -> Image.Image:
    """Draws shapes and curves, with or without anti-aliasing."""
    (paper, inks), scale = theme(random), random.choice([1, 3, 3])
    image = Image.new("RGB", (size[0] * scale, size[1] * scale), paper)
    draw, extent = ImageDraw.Draw(image), random.choice([16, 40, 150]) * scale
    for _ in range(random.randint(10, 20 + 2000 * scale // extent)):
        x, y = random.randrange(image.width), random.randrange(image.height)
        points = [(x + random.randint(0, extent), y + random.randint(0, extent)) for _ in range(4)]
        fill, width = random.choice([None, colour(random), *inks]), random.randint(scale, 2 * scale)
        match random.randrange(5):
            case 0:
                draw.ellipse([(x, y), points[0]], fill, inks[0], width)
            case 1:
                draw.rectangle([(x, y), points[0]], fill, inks[0], width)
            case 2:
                draw.polygon(points[:3], fill)
            case 3:
                draw.line(
                    [(x, y), (random.randrange(image.width), random.randrange(image.height))], inks[0], width
                )
            case _:
                draw.line(points, random.choice(inks), width)
    return image.reduce(scale)


def toolbar(width: int, random: Random) -> Image.Image:
    """Draws icons and a title on a gradient."""
    shades = np.linspace(colour(random, 120, 255), colour(random, 90, 230), 24).astype(np.uint8)
    image = Image.fromarray(shades[:, None].repeat(width, 1))
    for x in range(4, width // 2, 24):
        image.paste(drawing((64, 64), random).reduce(4), (x, 4))
    font = ImageFont.truetype(random.choice(FONTS), 13)
    ImageDraw.Draw(image).text((width // 2 + 24, 4), random.choice(PROSE).strip(), (0, 0, 0), font)
    return image


def window(desktop: Size, is_lively: bool, random: Random) -> Callable[[Image.Image, int], None]:
    """Returns a function that draws one window on a frame of a given number."""
    width, height = (random.randint(side // 3, side * 4 // 5) for side in desktop)
    content, bar = random.choice([page, page, drawing])((width, 2 * height), random), toolbar(width, random)
    action = random.choice(
        ["turn", "turn", "glide", "drag"] if is_lively else ["scroll", "type", "drag", "open"]
    )
    left, top = (random.randint(0, side * 2 // 3) - side // 8 for side in desktop)
    across, down, spin = random.uniform(-9, 9), random.uniform(-6, 6), random.uniform(-4, 4)
    start, tilt, border = random.randrange(8), random.uniform(0, 360), colour(random)
    opacity = random.choice([255, 255, 255, 150]) if is_lively else 255
    resampling = random.choice(
        [Image.Resampling.BILINEAR, Image.Resampling.BICUBIC, Image.Resampling.NEAREST]
    )

    def draw(frame: Image.Image, number: int) -> None:
        scrolled = int(abs(down) * 3 * number) % height if action == "scroll" else 0
        shown = content.crop((0, scrolled, width, scrolled + height)).convert("RGBA")
        if action == "type":
            shown.paste(content.getpixel((0, 0)) or 0, (0, min(40 + 9 * number, height), width, height))
        shown.paste(bar)
        ImageDraw.Draw(shown).rectangle([0, 0, width - 1, height - 1], None, border, 1 + 2 * is_lively)
        shown.putalpha(0 if action == "open" and number < start else opacity)
        x, y = (left + across * number, top + down * number) if is_lively or action == "drag" else (left, top)
        if action in ("turn", "glide"):
            angle = tilt + spin * number if action == "turn" else 0
            layer = Image.new("RGBA", desktop)
            layer.paste(shown)
            # Pillow moves by fractions of a pixel, although its annotation says integers.
            shift = cast(tuple[int, int], (x, y))
            shown = layer.rotate(angle, resampling, center=(width / 2, height / 2), translate=shift)
            x, y = 0, 0
        frame.paste(shown, (round(x), round(y)), shown)

    return draw


def render(size: Size, frames: int, is_lively: bool, random: Random) -> Iterator[Image.Image]:
    """Yields the frames of one desktop. On a lively one, every window moves all the time."""
    background = random.choice([page, drawing])(size, random)
    windows = [window(size, is_lively, random) for _ in range(random.randint(3, 5))]
    for number in range(frames):
        frame = background.copy()
        for draw in windows:
            draw(frame, number)
        yield frame
