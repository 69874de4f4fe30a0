"""Everything that is stored, as one file to save."""

from flask import Blueprint

blueprint = Blueprint("their_data", __name__)
