"""The live readings. They never leave the home, so a clinic has no such page."""

from flask import Blueprint, render_template, request

from gateway.web import context

blueprint = Blueprint("now", __name__)


@blueprint.get("/now")
def now() -> str:
    """With ?part, only what the page's script replaces."""
    status = context.status()
    return render_template(
        "live.html" if "part" in request.args else "now.html",
        section="now",
        live=status if status is not None and status.is_live else None,
        status=status,
    )
