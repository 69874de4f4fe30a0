"""The wrist sensor. Start at `estimator.WristEstimator`, which chooses between two methods.

At rest, `pulses` reads the last 16 s afresh each second, in the channel with the most alike pulses:

1. `slope` smooths and differentiates the light, and finds which way up it is.
2. `upstrokes` picks the peaks of the slope, and searches long intervals again for weak pulses.
3. `bands` drops an edge that no other clean band shows. It also subtracts the dark reading.
4. `timing` times each pulse between samples.
5. `shape` and `motion` give it a reliability. An interval needs two trusted pulses, with no missing
   samples and no sign of a hidden beat between them.

While pulses cannot be trusted, `spectral/` follows the rate alone. `breathing/` finds the breaths.

A second with no rate, no fault and no movement has one of three states:

- `UNREADABLE`: there was a pulse in the last minute, or `faint` finds one under the noise.
- `UNDECIDED`: there has been no pulse yet, and samples began to come less than 30 s ago.
- `OFF_WRIST`: any other. `faint` needs a steady rate, so noisy AF often ends here too.
"""
