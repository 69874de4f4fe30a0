"""Lines a sensor's beats up with a reference on another clock, and measures how they agree.

1. `search` finds where in the reference a short run of the sensor's intervals may lie.
2. `stretches` extends each such place, and keeps those that chance cannot explain.
3. `steady_heart` is the fallback for intervals that vary too little for that.
4. `joining` makes one drift and a few offsets of the stretches. `alignment` runs steps 1 to 4.
5. `agreement` gives the figures.
"""
