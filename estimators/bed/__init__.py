"""The bed sensor. Start at `estimator.BedEstimator`, which lists the departures from EP 2247233.

`bands` splits each channel into a heart band and a breathing band, and `history` keeps them.

Beats. Channels are used together, each weighted by how well it shows the beat.

1. `whitening` flattens the spectrum of what the model leaves unexplained.
2. `deconvolution` and `guesses` propose first trains of beats.
3. `inverse_model` solves for the single beat, and `search` keeps the fit that explains most signal.
   `scheduler` runs this costly step only after a turn, or while nothing fits.
4. `classifier` scores each candidate beat, and `train` chooses the best train of them.
5. `matching` cancels each beat's neighbours, times it, and looks again for weak beats.
6. `rivals`, `doubling` and `pairs` test the rate against its double and its half.
7. `reliability` grades each interval, and `jitter` takes timing noise out of a steady rhythm.

`tracker` repeats steps 4 to 7 and refits the model. Where no model fits, `comb` gives a rate alone.

Breaths. `breathing` takes them from the chest's wave in the most regular channel
(`breath_channel`), or failing that from the swell of the beats (`breath_swell`).

Presence. `presence` passes between `vacancy`, which finds an entry, and `stay`, which finds the
exit. They weigh the load (`scale`), the signal's strength (`occupant`) and signs of life (`signs`).

Lesser limits, beside those in docs/methods/beats.md:

- A premature beat within 0.46 s of the one before is left out, or leaves no rate.
- The comb needs a steady heart. After a jump in rate, it can keep the old one for several seconds.
- Breaths longer than 13 s are not reported.
- The swell gives no breaths under 8.6 a minute, or with fewer than 2.6 beats to a breath. Breathing
  faster than half the heart rate can show in it as a slower rate, and a weak swell can run on into
  a pause by one breath.
- The four times of a breath mean little if it came from the swell, or from a double-peaked wave.
"""
