"""From events to stored nights and notices, live or from a file."""
