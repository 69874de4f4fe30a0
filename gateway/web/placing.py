"""Helps to find a good place for the bed sensor."""

from flask import Blueprint

blueprint = Blueprint("placing", __name__)
