"""What a report says, apart from its format, so that the HTML file and the PDF cannot differ."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True, slots=True)
class Paragraph:
    text: str
    tone: str = "plain"  # or lead, attention, note; on a first page also who


@dataclass(frozen=True, slots=True)
class Table:
    """`widths` are shares of the page's width. The first cell of a row names it."""

    headings: tuple[str, ...]
    widths: tuple[int, ...]
    rows: list[tuple[str, ...]]


@dataclass(frozen=True, slots=True)
class Chart:
    """`svg` stands alone: see `plain_svg`."""

    caption: str
    svg: str


@dataclass(frozen=True, slots=True)
class Charts:
    """One row of charts, in equal columns."""

    charts: list[Chart]
    columns: int = 1


Block = Heading | Paragraph | Table | Charts


@dataclass(frozen=True, slots=True)
class KeyFigure:
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True, slots=True)
class Topic:
    """Its label stands beside its words and tables, and its charts take the page's width."""

    label: str
    blocks: list[Paragraph | Table]
    charts: Charts | None = None


@dataclass(frozen=True, slots=True)
class FirstPage:
    """Whoever makes one bounds its lines, so that it fits one sheet of A4 or Letter."""

    title: str
    dates: str
    opening: list[Paragraph]
    figures: list[KeyFigure]
    topics: list[Topic]
    closing: list[Paragraph]
    small_print: bool = False  # as it would not fit otherwise


@dataclass(frozen=True, slots=True)
class Document:
    """Each section is kept on one page if it fits. `warning` and `footer` are on every page."""

    title: str
    subtitle: str
    warning: str
    footer: str
    file_stem: str
    sections: list[list[Block]]
    first_page: FirstPage | None = None
    whose: str = ""  # in a few words, for the head of each page
