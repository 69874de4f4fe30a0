"""What an installer may tell the estimators. Loads no numpy, so a configuration is read fast."""

from dataclasses import dataclass

INHALE_SIGNS = {"auto": None, "up": 1, "down": -1}


@dataclass(frozen=True, kw_only=True)
class Options:
    """`inhale` is the way the bed's signal goes on breathing in: "up", "down" or "auto"."""

    inhale: str = "auto"

    def __post_init__(self) -> None:
        if self.inhale not in INHALE_SIGNS:
            raise ValueError(f"inhale is {self.inhale!r}. Use one of {', '.join(INHALE_SIGNS)}.")
