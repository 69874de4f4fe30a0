"""The picture of `analyze --plot`. Only `figure` loads matplotlib."""

FILE_NAME = "plot.png"
