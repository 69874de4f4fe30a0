"""The page's charts at a fixed width, as SVG that needs no style sheet.

A PDF library knows no classes, percentages, nested plots or strokes that keep their width, so
those are worked out here. The drawing and the colours stay the page's own.
"""

import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

_LEFT_PX, _RIGHT_PX = 46, 16  # for the axes' labels
_HATCH_PX = 7
_LETTER_PX = 6.2
_SHORTEST_STEP_PX = 0.01  # a dot is a very short line with round ends
_KEPT = ("fill", "stroke", "font-size", "font-weight", "text-anchor")
_Box = tuple[float, float, float, float]  # left, top, and pixels to a unit across and down


def flatten(markup: str, width_px: int) -> tuple[str, str]:
    """The chart, or "" if there is none; and the words that came with it."""
    given = fromstring(f"<div>{markup}</div>")
    words = " ".join("".join(p.itertext()) for p in given.findall("p"))
    chart = given.find("svg")
    if chart is None:
        return "", words
    flat = Element(
        "svg",
        {
            "xmlns": "http://www.w3.org/2000/svg",
            "viewBox": f"0 0 {width_px} {chart.attrib['height']}",
            "role": "img",
            "aria-label": chart.get("aria-label", ""),
        },
    )
    plot_px = width_px - _LEFT_PX - _RIGHT_PX
    for part in chart:
        _draw(flat, part, plot_px)
    return tostring(flat, encoding="unicode"), words


def _draw(flat: Element, part: Element, plot_px: int) -> None:
    def across(name: str) -> float:
        return _LEFT_PX + plot_px * float(part.get(name, "0").removesuffix("%")) / 100

    top, height = float(part.get("y", 0)), float(part.get("height", 0))
    if part.tag == "svg":
        *_, wide, deep = map(float, part.attrib["viewBox"].split())
        box = (_LEFT_PX, top, plot_px / wide, height / deep)
        for path in part:
            SubElement(flat, "path", _style(path), d="".join(_placed(path.attrib["d"], box)))
    elif part.tag == "rect":
        lines = "".join(_hatching(top, height, plot_px))
        SubElement(flat, "path", _style(Element("path", {"class": "hatch"})), d=lines)
    elif part.tag == "line":
        line = f"M{across('x1'):.1f} {part.get('y1')}L{across('x2'):.1f} {part.get('y2')}"
        SubElement(flat, "path", _style(part), d=line)
    elif part.tag == "text" and part.text:
        x, style = across("x") + float(part.get("dx", 0)), _style(part)
        if halo := style.pop("stroke", None):
            half = _LETTER_PX * len(part.text) / 2 + 3
            patch = f"M{x - half:.1f} {top - 12}h{2 * half:.1f}v16h{-2 * half:.1f}z"
            SubElement(flat, "path", fill=halo, d=patch)
        style = {name: value for name, value in style.items() if not name.startswith("stroke")}
        style["font-family"] = "sans-serif"
        SubElement(flat, "text", style, x=f"{x:.1f}", y=f"{top:g}").text = part.text
    elif part.tag not in ("pattern", "text"):
        raise ValueError(f"A report cannot draw <{part.tag}>.")


def _hatching(top: float, height: float, plot_px: int) -> Iterator[str]:
    for foot in range(-int(height), plot_px, _HATCH_PX):
        first, last = max(foot, 0), min(foot + height, plot_px)
        y = top + height - (first - foot)
        yield f"M{_LEFT_PX + first:g} {y:g}l{last - first:g} {first - last:g}"


def _placed(steps: str, box: _Box) -> Iterator[str]:
    left, top, per_x, per_y = box
    for command, numbers in re.findall(r"([A-Za-z])([^A-Za-z]*)", steps):
        values = [float(number) for number in re.findall(r"-?\d*\.?\d+", numbers)]
        if command in "ML":
            x, y = values
            yield f"{command}{left + x * per_x:.1f} {top + y * per_y:.1f}"
        elif command == "V":
            yield f"V{top + values[0] * per_y:.1f}"
        elif command in "hv":
            step_px = values[0] * (per_x if command == "h" else per_y)
            yield f"{command}{round(step_px, 2) or _SHORTEST_STEP_PX:g}"
        elif command == "z":
            yield command
        else:
            raise ValueError(f"A report cannot draw the path command {command}.")


def _style(part: Element) -> dict[str, str]:
    names = {part.tag, *(f".{name}" for name in part.get("class", "").split())}
    style = {"fill": "none"}
    # A class outweighs a tag; among classes, the later rule wins.
    for selector, declared in sorted(_rules(), key=lambda rule: rule[0].startswith(".")):
        if selector in names:
            style |= declared
    plain = {"currentColor": style.get("color", "#000"), "600": "bold"}
    # fpdf2 would take "12px" for 9 of the drawing's units.
    return {
        name: plain.get(value, value.removesuffix("px"))
        for name, value in style.items()
        if name.startswith(_KEPT)
    }


@cache
def _rules() -> list[tuple[str, dict[str, str]]]:
    """The rules `.chart X` of the page's style sheet, in the light colours."""
    css = (files("gateway.present.charts") / "charts.css").read_text(encoding="utf-8")
    css = re.sub(r"/\*.*?\*/|@media[^{]*\{(?:[^{}]*\{[^}]*\})*\s*\}", "", css, flags=re.DOTALL)
    colours = dict(re.findall(r"(--[\w-]+):\s*([^;]+);", css))
    css = re.sub(r"var\((--[\w-]+)\)", lambda found: colours[found[1]], css)
    return [
        (selector, dict(re.findall(r"([\w-]+):\s*([^;]+);", body)))
        for selectors, body in re.findall(r"([^{}]+)\{([^}]*)\}", css)
        for selector in re.findall(r"\.chart ([.\w-]+)\s*(?:,|$)", selectors)
    ]
