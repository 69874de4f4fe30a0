"""`nightbeat demo`: simulated nights to look at."""
