"""`nightbeat compare`: the beats that Nightbeat finds, set against a reference."""
