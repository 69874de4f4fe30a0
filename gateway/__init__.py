"""The outside world: commands, configuration, sensor links and file readers."""
