"""The checks behind `nightbeat doctor`, a module for each subject."""
