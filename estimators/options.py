"""What an installer may tell the estimators. Loads no numpy, so a configuration is read fast."""

from dataclasses import dataclass

INHALE_SIGNS = {"auto": None, "up": 1, "down": -1}

# The wrist's stages, by patent, and whether each is on unless the configuration says otherwise.
WRIST_STAGES = {
    "block_quality": True,  # EP 2954840
    "spectral_subtraction": True,
    "decision": True,
    "predictor": False,  # fills gaps with the predicted rate, which is a guess
    "coherence": True,  # EP 2987453
    "motion_peaks": False,
    "smoothing": False,
    "harmonic_boost": True,
    "peak_boost": False,
    "path": True,
    "dark_level": True,  # EP 3210531
    "coincidence": True,
    "motion_classes": True,  # WO 2017/178592
    "pulse_shape": True,
    "regression": True,  # ours
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """`inhale` is the way the bed's signal goes on breathing in: "up", "down" or "auto"."""

    inhale: str = "auto"
    wrist_stages: frozenset[str] = frozenset(name for name, on in WRIST_STAGES.items() if on)

    def __post_init__(self) -> None:
        if self.inhale not in INHALE_SIGNS:
            raise ValueError(f"inhale is {self.inhale!r}. Use one of {', '.join(INHALE_SIGNS)}.")
