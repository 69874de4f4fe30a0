"""`nightbeat analyze`: recordings from files."""
