"""The log odds of wake. Written by scripts/train_stages.py; do not edit.

Fitted on PhysioNet's MIT-BIH Polysomnographic database (ODC-By; Ichimaru and Moody 1999).
"""

WEIGHTS = (
    -1.4008,  # slowest beats, against own
    -1.3543,  # centre of the breathing band, against own
    -2.0101,  # slow drift over blood-pressure waves, against own
    4.5813,  # slow drift over blood-pressure waves
    2.2676,  # blood-pressure waves over the breathing band
    5.2292,  # sharpness of the strongest line in that band
)
BIAS = -2.6394
