"""What goes from a home to its clinic, and how it gets there."""
