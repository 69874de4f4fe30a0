from estimators.fusion.stream import Fusion

__all__ = ["Fusion"]
