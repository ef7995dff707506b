"""Mends Textual's pictures of the screen."""

import html
import re

_RUN = re.compile(
    r'<text (class="[^"]*") x="([\d.]+)" (y="[\d.]+") textLength="([\d.]+)"([^>]*)>([^<]*[⠀-⣿][^<]*)</text>'
)


def pin_braille(svg: str) -> str:
    """Put each dot of a trend in its own cell. A viewer takes them from another font, of another width."""

    def one_by_one(run: re.Match[str]) -> str:
        style, x, y, length, rest, text = run.groups()
        cells = html.unescape(text)
        width = float(length) / len(cells)
        return "".join(
            f'<text {style} x="{float(x) + place * width:.1f}" {y}{rest}>{html.escape(cell)}</text>'
            for place, cell in enumerate(cells)
            if not cell.isspace()
        )

    return _RUN.sub(one_by_one, svg)
