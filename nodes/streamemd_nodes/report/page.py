"""An HTML page built as a tree, so that whatever is put in as text stays text."""

import base64
import io
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from streamemd_nodes.console import printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 960px;
       margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.6em; margin-bottom: .3em }
h2 { font-size: 1.2em; margin: 1.8em 0 .4em; border-bottom: 1px solid #ccc; break-after: avoid }
img { width: 100% }
table { border-collapse: collapse; margin: .8em 0; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .15em 1.4em .15em 0; border-bottom: 1px solid #eee }
summary { cursor: pointer }
.notice { background: #fff6dd; padding: .5em .8em }
"""
_MOST_ROWS = 16
# The browser's fonts draw the text, and the same results give the same bytes.
_DRAWING = {"svg.fonttype": "none", "svg.hashsalt": "streamemd", "path.simplify_threshold": 0.3}
_drawing = threading.Lock()  # matplotlib's settings are global, and a Dask worker has threads


class Page:
    def __init__(self, title: str) -> None:
        self._root = Element("html", lang="en")
        head = SubElement(self._root, "head")
        SubElement(head, "meta", charset="utf-8")
        SubElement(head, "meta", {"http-equiv": "Content-Security-Policy", "content": _POLICY})
        SubElement(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
        SubElement(head, "title").text = printable(f"{title}: streamemd report")
        SubElement(head, "style").text = _STYLE
        self._body = SubElement(self._root, "body")
        self.add("h1", title)

    def add(self, tag: str, text: str, style: str = "") -> None:
        SubElement(self._body, tag, {"class": style} if style else {}).text = printable(text)

    def table(self, heads: Sequence[str], rows: Iterable[Sequence[object]], folded: str = "") -> None:
        """A long one is folded away under `folded`, if that is given."""
        parent, rows = self._body, list(rows)
        if folded and len(rows) > _MOST_ROWS:
            parent = SubElement(parent, "details")
            SubElement(parent, "summary").text = folded
        table = SubElement(parent, "table")
        for tag, cells in [("th", heads), *(("td", row) for row in rows)]:
            line = SubElement(table, "tr")
            for cell in cells:
                SubElement(line, tag).text = printable(str(cell))

    def figure(self, description: str, draw: Callable[..., None], *arguments: Any) -> None:
        import matplotlib.style
        from matplotlib.figure import Figure

        svg = io.BytesIO()
        with _drawing, matplotlib.style.context(["default", _DRAWING]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            figure = Figure()
            draw(figure, *arguments)
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
        SubElement(self._body, "img", alt=description, src=source)

    def html(self) -> str:
        return f"<!DOCTYPE html>\n{tostring(self._root, 'unicode', method='html')}\n"
