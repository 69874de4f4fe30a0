"""The heart rate in motion, from the spectra of 8 s blocks. Start at `rate.SpectralRate`.

The names in brackets are the stages in `estimators.options`, which can be switched one by one.

1. `blocks` filters the signals, and `quality` leaves out spoiled blocks (block_quality).
2. `regression` cancels what the acceleration predicts of the light (regression).
3. `coherence` lowers the bins that keep a fixed phase to the acceleration (coherence).
4. `subtraction` subtracts the acceleration's spectra (spectral_subtraction).
5. `shaping` enhances the pulse's peak (harmonic_boost; motion_peaks, smoothing and peak_boost are
   off, since they left the error on real recordings the same or larger).
6. `path` finds the best path through time (path). Its newest point is the live rate, and tracing it
   back gives the settled one.
7. `trust` grades the path's peak. There is no rate until it has stood out longer than noise does.
8. `predictor` checks a doubtful rate against `exertion` (decision), and can fill a gap (predictor).
"""
