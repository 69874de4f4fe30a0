"""Where samples come from: live links, files and the simulator."""
