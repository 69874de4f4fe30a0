"""Atrial fibrillation (AF) and heart pauses, from the joined beats.

`detector.py` runs the steps for AF, every 5 s:

1. `screening` says whether the intervals can be judged, and whether they are irregular at all.
2. `features` describes the nearest 12, 32 and 80 intervals.
3. `network` turns the features into the log odds of AF, with the fitted `weights`.
4. `episodes` smooths the log odds into episodes and judged time.

`pauses` judges each long wait, from what the sensor saw in it (`waits.py` in `bed/` and `wrist/`).
"""
