"""The log odds of wake. Written by scripts/train_stages.py; do not edit.

Fitted on PhysioNet's MIT-BIH Polysomnographic database (ODC-By; Ichimaru and Moody 1999).
"""

WEIGHTS = (
    -1.1837,  # slowest beats, against own
    -0.4030,  # beat-to-beat change, against own
    -1.2501,  # centre of the breathing band, against own
    -2.0101,  # slow drift over blood-pressure waves, against own
    4.5028,  # slow drift over blood-pressure waves
    2.2167,  # blood-pressure waves over breathing
    5.0715,  # sharpness of the breathing peak
)
BIAS = -2.6402
