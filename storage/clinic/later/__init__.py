"""The tables that version 2 adds."""
