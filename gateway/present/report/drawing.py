"""Small charts of a fixed size, as SVG that needs no style sheet."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, tostring

INK, QUIET, RULE, STRIPES = "#1e2633", "#586273", "#d9dce1", "#b4bac5"
AF, REGULAR = "#c06f12", "#3d4fa8"
_LETTERS_PX = 11
_STRIPE_PX = 5


class Drawing:
    def __init__(self, width_px: int, height_px: int, alternative: str) -> None:
        self._root = Element(
            "svg",
            {
                "xmlns": "http://www.w3.org/2000/svg",
                "viewBox": f"0 0 {width_px} {height_px}",
                "role": "img",
                "aria-label": alternative,
            },
        )

    def svg(self) -> str:
        return tostring(self._root, encoding="unicode")

    def text(
        self, x: float, y: float, words: str, anchor: str = "middle", ink: str = QUIET
    ) -> None:
        style = {
            "font-family": "sans-serif",
            "font-size": str(_LETTERS_PX),
            "text-anchor": anchor,
        }
        if words:
            SubElement(self._root, "text", style, x=f"{x:.1f}", y=f"{y:.1f}", fill=ink).text = words

    def line(self, x: float, y: float, across: float, down: float, ink: str = RULE) -> None:
        self._stroke([f"M{x:.1f} {y:.1f}l{across:.1f} {down:.1f}"], ink, 0.8)

    def box(self, x: float, y: float, width: float, height: float, ink: str) -> None:
        outline = f"M{x:.1f} {y:.1f}h{width:.1f}v{height:.1f}h{-width:.1f}z"
        SubElement(self._root, "path", d=outline, fill=ink)

    def stripes(self, x: float, y: float, width: float, height: float) -> None:
        """They lie on one grid, so those of neighbouring boxes join."""
        steps = []
        for foot in range(int(x - height) // _STRIPE_PX * _STRIPE_PX, int(x + width), _STRIPE_PX):
            first, last = max(foot, x), min(foot + height, x + width)
            if first < last:
                rise = last - first
                steps.append(f"M{first:.1f} {y + height - first + foot:.1f}l{rise:.1f} {-rise:.1f}")
        self._stroke(steps, STRIPES, 0.6)

    def dots(self, points: Iterable[tuple[float, float]], ink: str) -> None:
        self._stroke((f"M{x:.1f} {y:.1f}h.01" for x, y in points), ink, 2.2)

    def _stroke(self, steps: Iterable[str], ink: str, width_px: float) -> None:
        if path := "".join(steps):
            style = {"stroke-width": str(width_px), "stroke-linecap": "round"}
            SubElement(self._root, "path", style, d=path, stroke=ink, fill="none")
