"""A link with no sensor behind it, for the tests of those who read links."""

from gateway.sources.links import Link


class ScriptedLink(Link):
    """Each connection gives the packets of `script`."""

    def __init__(self, rates_hz, script=()):
        self._rates_hz, self._script = rates_hz, script

    def __str__(self):
        return "a script"

    @property
    def rates_hz(self):
        return self._rates_hz

    def read(self):
        yield from self._script
