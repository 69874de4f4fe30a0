"""The log odds of wake. Written by scripts/train_stages.py; do not edit.

Fitted on PhysioNet's MIT-BIH Polysomnographic database (ODC-By; Ichimaru and Moody 1999).
"""

WEIGHTS = (
    -1.4008,  # slowest beats, z-score
    -1.3543,  # HF centroid, z-score
    -2.0101,  # VLF over lower LF, z-score
    4.5813,  # VLF over lower LF
    2.2676,  # upper LF over HF
    5.2292,  # share of HF in its highest bin
)
BIAS = -2.6394
