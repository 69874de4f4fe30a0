"""The fleet."""

from flask import Blueprint

blueprint = Blueprint("fleet", __name__)


@blueprint.get("/fleet")
def fleet() -> str:
    raise NotImplementedError
