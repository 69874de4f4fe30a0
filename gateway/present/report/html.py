"""A document as one HTML file that needs no other, and holds no script."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from gateway.present.report.document import Document

_templates = Environment(
    loader=PackageLoader("gateway.present.report", ""),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def as_html(document: Document) -> str:
    return _templates.get_template("report.html").render(document=document)
