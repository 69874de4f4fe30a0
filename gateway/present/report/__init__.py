"""A night or a range of nights as one file, to take to an appointment."""
