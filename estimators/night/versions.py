"""The text of `nightbeat_version`: each release that had a part in a result, such as "0.2.0".

A night that spans an upgrade, or whose summary an upgrade worked out again from the stored beats,
names both: "0.1.0,0.2.0". Either alone would promise figures that it does not give.
"""

FIRST_RELEASE = "0.1.0"  # the only one that did not name itself in what it stored and sent


def joined(*versions: str) -> str:
    """Each release once, in the order given."""
    return ",".join(dict.fromkeys(one for text in versions for one in text.split(",")))


def analysed_by_text(*versions: str) -> str:
    return f"Analysed by {in_words(joined(*versions))}."


def in_words(version: str) -> str:
    return f"Nightbeat {version.replace(',', ' and ')}"
