"""A figure as SVG, with no change to Matplotlib's settings, which all threads share."""

import io
import re
from typing import Any

from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.font_manager import findfont, get_font
from matplotlib.text import Text

_POINTS_IN_AN_INCH, _DOTS_IN_AN_INCH = 72, 170
_IDENTIFIER = re.compile(r'( id="|href="#|="url\(#|: url\(#)([a-zA-Z]+[0-9a-f]{10})\b')


class _Renderer(RendererSVG):
    """Leaves text to the browser, which has fonts for scripts that Matplotlib's own font lacks."""

    def _draw_text_as_path(self, *arguments: Any, **keywords: Any) -> None:
        self._draw_text_as_text(*arguments, **keywords)  # type: ignore[attr-defined]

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
    """The text of the drawing, the same each time. The figure is of no other use afterwards."""
    figure.set_dpi(_POINTS_IN_AN_INCH)
    for text in figure.findobj(Text):
        text.set_usetex(False)
    stream = io.StringIO()
    lines = _Canvas(figure).get_renderer(stream)
    width, height = figure.get_size_inches()
    figure.draw(MixedModeRenderer(figure, width, height, _DOTS_IN_AN_INCH, lines))
    lines.finalize()
    # Matplotlib draws its identifiers at random.
    numbers: dict[str, int] = {}
    return _IDENTIFIER.sub(
        lambda found: f"{found[1]}id{numbers.setdefault(found[2], len(numbers))}", stream.getvalue()
    )
