"""Which event types are not earthquakes. A type that is blank or unknown counts as one."""

import re
from functools import lru_cache

# QuakeML's and ComCat's words, then Japanese ones. Induced earthquakes are earthquakes.
_WORDS = re.compile(
    "blast|explo|quarry|nuclear|mining|burst|collapse|slide|avalanche|debris|ice ?quake|sonic|acoustic|noise|"
    "thunder|meteor|crash|eruption|tremor|artificial|anthropogenic|atmospheric|hydroacoustic|road cut|"
    "low.?frequency|long.?period|not.existing|not.an.earthquake|non.?earthquake|other.event|"
    "発破|人工|低周波|噴火|爆発"
)
# The two-letter codes of the Californian networks, then ISF's.
_CODES = {
    "qb", "ex", "nt", "sh", "sn", "th", "ls", "rs", "mi", "bc", "lp", "lf", "lfe", "ot", "st", "ve", "tr",
    "kh", "km", "kn", "kr", "kx", "sm", "sr", "sx",
}  # fmt: skip


@lru_cache(maxsize=1024)
def is_not_earthquake(kind: str, coded: bool = True) -> bool:
    """Return whether an event type names a blast, an artificial source, a low-frequency event or the like.

    Without ``coded``, two letters mean nothing: they may name a magnitude scale or a style of faulting.

    >>> [is_not_earthquake(kind) for kind in ("quarry blast", "qb", "earthquake", "")]
    [True, True, False, False]
    """
    text = kind.strip().lower()
    return (coded and text in _CODES) or _WORDS.search(text) is not None
