"""Sleep and disturbed breathing, from the joined beats and breaths.

- As the night goes, `stager` calls each 30 s wake or sleep, by `stage_features` and `stage_rules`.
- When a night is over, `revision` gives its stages, by `night_series` and `night_features`.
  `estimators/night/stage_gate.py` says which nights may have them.
- `disturbed` counts breathing events: the heart's `cyclic_variation`, and the bed's `pauses`.

Each `*_weights.py` is written by the script that it names.
"""
