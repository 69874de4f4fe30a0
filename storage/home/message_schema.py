"""The tables of the messages to recipients, which are a part of version 2."""

MESSAGE_TABLES: list[str] = []
