"""A picture with charts on it. Places on it are in pixels from its top left corner.

matplotlib draws the shapes and chooses the ticks. Its figures, axes and text are left out: they lay out and letter each
label anew, which makes a plot take nine times as long, and those of a run nearly as long as its tests.
"""

import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D, Bbox
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from px4hil.trace.trace import Column

BLUE, ORANGE, PURPLE, GREEN, RED, GREY = "#1f6fb4", "#e08a00", "#7b52ab", "#2e9e5b", "#d62728", "#666666"
BLACK, WHITE = "#000000", "#ffffff"
DOTTED, DASHED = (1.0, 1.7), (3.7, 1.6)
"""The lengths of a dash and of a space, in widths of the line."""
WIDTH_PX = 1000
SMALL_PX, LARGE_PX = 11, 12

# At which matplotlib's points are pixels.
_DPI = 72
_TICK_PX, _SWATCH_PX = 5, 14
# The range between two such values, with its margins, is still finite.
_LARGEST = 1e300

Limits = tuple[float, float]


@dataclass(frozen=True)
class Shape:
    points: Column
    """Of each part, each point's x and y. A line breaks where they are NaN."""
    colour: str
    name: str = ""
    """In the key."""
    kind: Literal["line", "area", "hatching", "o", "v"] = "line"
    size_px: float = 1.6
    """The width of a line or of a marker."""
    dashes: tuple[float, float] | None = None
    alpha: float = 1
    across: Literal["", "x", "y"] = ""
    """The coordinate that is no value, but goes from 0 to 1 across the chart."""


def points(x: ArrayLike, y: ArrayLike) -> Column:
    """The last axis runs along a part, and any before it counts the parts."""
    both = np.empty((*np.broadcast(np.atleast_2d(x), y).shape, 2))
    both[..., 0], both[..., 1] = x, y
    return np.where(np.isfinite(both), both.clip(-_LARGEST, _LARGEST), np.nan)


class Text(NamedTuple):
    x: float
    y: float
    """Of the middle of the line."""
    text: str
    colour: str = BLACK
    anchor: float = 0
    """The share of the text that is left of x."""
    size_px: int = SMALL_PX
    bold: bool = False


@dataclass
class Chart:
    left: float
    top: float
    width: float
    height: float
    shapes: list[Shape] = field(default_factory=list)
    limits: dict[str, Limits] = field(default_factory=dict)
    """Of x and y. Where there are none, the chart takes in all its shapes."""
    ticks: dict[str, int | Mapping[float, str]] = field(default_factory=lambda: {"x": 9, "y": 4})
    """For each axis that is drawn: about how many steps, or the ticks themselves."""

    def add(self, x: ArrayLike, y: ArrayLike, colour: str, name: str = "", **style: Any) -> None:
        self.shapes.append(Shape(points(x, y), colour, name, **style))

    def shade(self, spans: ArrayLike, colour: str, name: str = "", heights: Limits = (0, 1), **style: Any) -> None:
        """From the first to the second x of each span."""
        corners = np.reshape(spans, (-1, 2))[:, [0, 1, 1, 0]]
        self.add(corners, np.repeat(heights, 2), colour, name, **{"kind": "area", "across": "y", **style})

    def rule(self, x: Sequence[float], colour: str, **style: Any) -> None:
        """Upright lines."""
        self.add(np.reshape(x, (-1, 1)), [0, 1], colour, across="y", **style)

    def extent(self, axis: str) -> Limits:
        """Of the shapes."""
        columns = [shape.points[..., "xy".index(axis)].ravel() for shape in self.shapes if shape.across != axis]
        values = np.concatenate([[], *columns])
        values = values[~np.isnan(values)]
        return (float(values.min()), float(values.max())) if len(values) else (0, 0)

    def span(self, axis: str) -> Limits:
        if axis in self.limits:
            return self.limits[axis]
        low, high = MaxNLocator().nonsingular(*self.extent(axis))
        # Above and below a signal there must be room for the marks along the edges.
        margin = (high - low) * (0.2 if axis == "y" else 0.02)
        return low - margin, high + margin

    def pixels(self, places: ArrayLike, across: str = "") -> Column:
        low, high = np.transpose([(0, 1) if axis == across else self.span(axis) for axis in "xy"])
        shares = (np.asarray(places) - low) / (high - low)
        return np.asarray(shares * (self.width, -self.height) + (self.left, self.top + self.height))


@dataclass
class Sheet:
    height: int
    charts: list[Chart] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    swatches: list[Shape] = field(default_factory=list)

    def chart(self, left: float, top: float, width: float, height: float) -> Chart:
        self.charts.append(Chart(left, top, width, height))
        return self.charts[-1]

    def write(self, x: float, y: float, text: str, colour: str = BLACK, **style: Any) -> None:
        self.texts.append(Text(x, y, text, colour, **style))

    def key(self, x: float, y: float, shapes: Sequence[Shape], anchor: float) -> None:
        """A row that says what each named shape is."""
        named = [(shape, 2 * _SWATCH_PX + _lettering(shape.name).width) for shape in shapes if shape.name]
        x -= anchor * (sum(width for _, width in named) - _SWATCH_PX * 0.7)
        for shape, width in named:
            outline = {"line": ([0, 1], 0), "area": ([0, 1, 1, 0], [-4, -4, 4, 4])}.get(shape.kind, (0.5, 0))
            self.swatches.append(replace(shape, points=points(*outline) * (_SWATCH_PX, 1) + (x, y)))
            self.write(x + 1.3 * _SWATCH_PX, y, shape.name)
            x += width

    def png(self, rehearsal: bool) -> bytes:
        canvas, texts = _Canvas(self.height), list(self.texts)
        if rehearsal:
            texts.append(Text(WIDTH_PX - 5, self.height - 12, "REHEARSAL", ORANGE, 1, LARGE_PX, bold=True))
        for chart in self.charts:
            chart = replace(chart, limits={axis: chart.span(axis) for axis in "xy"})
            for shape in sorted(chart.shapes, key=lambda shape: shape.kind != "area"):
                canvas.paint(replace(shape, points=chart.pixels(shape.points, shape.across)), chart)
            for part in _axes(chart):
                texts.append(part) if isinstance(part, Text) else canvas.paint(part)
        for swatch in self.swatches:
            canvas.paint(swatch)
        image = canvas.image()
        for text in texts:
            ink = _lettering(text.text, text.size_px, text.bold)
            image.paste(text.colour, (round(text.x - text.anchor * ink.width), round(text.y - ink.height / 2)), ink)
        return _as_png(image)


def _as_png(image: Image.Image) -> bytes:
    """Pillow tries each of PNG's filters on every row. On a plot that takes thrice the time and gives a larger file."""
    header = struct.pack(">IIBBxxx", *image.size, 8, 2)  # 8 bits each of red, green and blue
    # A row begins with the number of its filter, and 0 is none.
    rows = np.pad(np.asarray(image).reshape(image.height, -1), ((0, 0), (1, 0)))
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(rows.data, 2), b"IEND")
    framed = (struct.pack(f">I{len(chunk)}sI", len(chunk) - 4, chunk, zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def _axes(chart: Chart) -> Iterator[Shape | Text]:
    left, bottom = chart.left, chart.top + chart.height
    if chart.ticks:
        yield Shape(points([left, left, left + chart.width], [chart.top, bottom, bottom]), BLACK, size_px=1)
    for axis, ticks in chart.ticks.items():
        named = _round_values(*chart.span(axis), ticks) if isinstance(ticks, int) else ticks
        values = np.array([*named], float)
        x, y = chart.pixels(points(values, values))[0].T
        if axis == "x":
            yield Shape(points(x[:, None], [bottom, bottom + _TICK_PX]), BLACK, size_px=1)
            yield from (Text(at, bottom + 15, name, anchor=0.5) for at, name in zip(x, named.values(), strict=True))
        else:
            yield Shape(points([left - _TICK_PX, left], y[:, None]), BLACK, size_px=1)
            yield from (Text(left - 8, at, name, anchor=1) for at, name in zip(y, named.values(), strict=True))


def _round_values(low: float, high: float, steps: int) -> dict[float, str]:
    values = MaxNLocator(steps, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    # A zero that is the sum of some steps is not quite 0.
    return {
        value: f"{value if abs(value) > (high - low) / 1e6 else 0:.10g}" for value in values if low <= value <= high
    }


class _Canvas:
    def __init__(self, height: int) -> None:
        self._renderer: Any = RendererAgg(WIDTH_PX, height, _DPI)  # type: ignore[no-untyped-call]
        self._pixels = np.asarray(self._renderer.buffer_rgba())  # type: ignore[no-untyped-call]
        self._pixels.fill(255)
        self._upright = Affine2D().scale(1, -1).translate(0, height)

    def paint(self, shape: Shape, within: Chart | None = None) -> None:
        if not shape.points.size:
            return
        pen, colour = self._renderer.new_gc(), to_rgba(shape.colour, shape.alpha)
        pen.set_foreground(colour)
        pen.set_linewidth(shape.size_px if shape.kind == "line" else 0)
        if within:
            box = Bbox.from_bounds(within.left, within.top + within.height, within.width, -within.height)
            pen.set_clip_rectangle(box.transformed(self._upright))
        if shape.dashes:
            pen.set_dashes(0, [length * shape.size_px for length in shape.dashes])
        if shape.kind == "hatching":
            pen.set_hatch("///")
            pen.set_hatch_color(colour)
        codes = np.full(shape.points.shape[:2], Path.LINETO)
        codes[:, 0] = Path.MOVETO
        path = Path(shape.points.reshape(-1, 2), codes.ravel())
        if shape.kind in ("o", "v"):
            marker = MarkerStyle(shape.kind)
            size = marker.get_transform() + Affine2D().scale(shape.size_px)
            self._renderer.draw_markers(pen, marker.get_path(), size, path, self._upright, colour)
        else:
            self._renderer.draw_path(pen, path, self._upright, colour if shape.kind == "area" else None)

    def image(self) -> Image.Image:
        return Image.frombytes("RGB", self._pixels.shape[1::-1], self._pixels.data, "raw", "RGBX")


@lru_cache(1024)
def _lettering(text: str, size_px: int = SMALL_PX, bold: bool = False) -> Image.Image:
    letters = [_letter(character, size_px, bold) for character in text or " "]
    return Image.fromarray(np.hstack(letters))


@lru_cache(1024)
def _letter(character: str, size_px: int, bold: bool) -> Column:
    font = _font(size_px, bold)
    image = Image.new("L", (max(round(font.getlength(character)), 1), sum(font.getmetrics())))
    ImageDraw.Draw(image).text((0, 0), character, "white", font)
    return np.asarray(image)


@lru_cache
def _font(size_px: int, bold: bool) -> ImageFont.FreeTypeFont:
    path = f"{matplotlib.get_data_path()}/fonts/ttf/DejaVuSans{'-Bold' * bold}.ttf"
    return ImageFont.truetype(path, size_px, layout_engine=ImageFont.Layout.BASIC)
