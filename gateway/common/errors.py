"""Errors that are the user's to fix. The command line prints them without a traceback."""


class NightbeatError(Exception):
    """Its message names the cause and the cure."""
