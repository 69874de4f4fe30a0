"""A score for the bed sensor's position, for whoever is placing it. Start at `gauge`."""
