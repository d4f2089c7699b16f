"""A figure as SVG, with no change to Matplotlib's settings, which all threads share."""

import io
import re
from typing import Any

from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.colors import to_hex
from matplotlib.font_manager import findfont, get_font
from matplotlib.text import Text

_POINTS_IN_AN_INCH, _DOTS_IN_AN_INCH = 72, 170
_ANCHORS = {"left": ("start", 0.0), "center": ("middle", 0.5), "right": ("end", 1.0)}
_FONTS = "'DejaVu Sans', Verdana, sans-serif"
_IDENTIFIER = re.compile(r'( id="|href="#|="url\(#|: url\(#)([a-zA-Z]+[0-9a-f]{10})\b')


class _Renderer(RendererSVG):
    """Leaves text to the browser, which has fonts for scripts that Matplotlib's own font lacks."""

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if ismath:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        # The browser's font has other widths, so the text is anchored where it is aligned.
        aligned = "center" if angle else mtext.get_horizontalalignment() if mtext else "left"
        anchor, share = _ANCHORS[aligned]
        style = {
            "font": f"{prop.get_weight()} {prop.get_size_in_points():g}px {_FONTS}",
            "fill": to_hex(gc.get_rgb()),
            "text-anchor": anchor,
            "white-space": "pre",
        }
        self.writer.element(
            "text",
            s,
            x=f"{share * self.get_text_width_height_descent(s, prop, False)[0]:.2f}",
            transform=f"translate({x:.2f} {y:.2f}) rotate({-angle:g})",
            style="; ".join(f"{name}: {value}" for name, value in style.items()),
        )

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        # A missing glyph would raise a warning, so it is measured as a wide letter.
        font = get_font(findfont(prop))
        known = "".join(each if font.get_char_index(ord(each)) else "W" for each in s)
        return super().get_text_width_height_descent(known, prop, ismath)


class _Canvas(FigureCanvasSVG):
    def get_renderer(self, stream: Any = None) -> _Renderer:
        """The renderer that lays the figure out, or that writes it to a stream."""
        width, height = _POINTS_IN_AN_INCH * self.figure.get_size_inches()
        undated = {"Date": None, "Creator": None}
        stream = io.StringIO() if stream is None else stream
        return _Renderer(width, height, stream, image_dpi=_DOTS_IN_AN_INCH, metadata=undated)


def as_svg(figure: Any) -> str:
    """The figure as SVG text, the same each time. The figure cannot be reused afterwards."""
    figure.set_dpi(_POINTS_IN_AN_INCH)
    for text in figure.findobj(Text):
        text.set_usetex(False)
    stream = io.StringIO()
    lines = _Canvas(figure).get_renderer(stream)
    width, height = figure.get_size_inches()
    figure.draw(MixedModeRenderer(figure, width, height, _DOTS_IN_AN_INCH, lines))
    lines.finalize()
    # Matplotlib's identifiers are random, so they are renumbered.
    numbers: dict[str, int] = {}
    return _IDENTIFIER.sub(
        lambda found: f"{found[1]}id{numbers.setdefault(found[2], len(numbers))}", stream.getvalue()
    )
