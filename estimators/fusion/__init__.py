"""One stream of beats and breaths from several sensors. Start at `stream.Fusion`.

`delay` learns how far two sensors' beats lie apart, `pairing` joins them beat by beat, and
`breaths` chooses whose breaths are passed on.
"""

from estimators.fusion.stream import Fusion

__all__ = ["Fusion"]
