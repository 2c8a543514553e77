"""Look-ups in ``vocabulary.toml``: headings, event types, zones and months in several languages."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files

WORDS = tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text(encoding="utf-8"))


def fold(text: str) -> str:
    """Return text in lower case, without accents.

    >>> fold("Oluş Zamanı")
    'olus zamani'
    """
    if text.isascii():
        return text.lower()
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text.casefold().replace("ı", "i")))
    return unicodedata.normalize("NFC", bare)


def _by_word(table: str) -> dict[str, str]:
    return {word: key for key, words in WORDS[table].items() for word in fold(words).split()}


def _heading_fields() -> dict[str, dict[str, int]]:
    names: dict[str, dict[str, int]] = {}
    for language in WORDS["headings"].values():
        for field, groups in language.items():
            for rank, group in enumerate(groups):
                for name in fold(group).split():
                    names.setdefault(name, {}).setdefault(field, rank)
    return names


def heading_names(*languages: str) -> set[str]:
    """Return the headings of some languages, or of all, as they are spelled."""
    tables = (WORDS["headings"][language] for language in languages or WORDS["headings"])
    return {name for table in tables for groups in table.values() for name in " ".join(groups).split()}


# Each heading's possible fields, with how well it fits them (0 is best).
HEADINGS = _heading_fields()
ZONES, HEMISPHERES = _by_word("zones"), _by_word("hemispheres")
ZONE_MEANINGS: dict[str, dict[str, str]] = WORDS["zone_meanings"]
FILLERS, OTHERS = (frozenset(fold(WORDS[key]).split()) for key in ("fillers", "others"))
MISSING, NO_SCALE = (frozenset(WORDS[key]) for key in ("missing", "no_scale"))


@cache
def _months() -> dict[str, set[int]]:
    starts: dict[str, set[int]] = {}
    for names in WORDS["months"].values():
        for number, name in enumerate(fold(names).split(), 1):
            for end in range(3, len(name) + 1):
                starts.setdefault(name[:end], set()).add(number)
    return starts


def month_named(text: str) -> int | None:
    """Return the number of the one month whose name starts so."""
    numbers = _months().get(fold(text), set())
    return min(numbers) if len(numbers) == 1 else None


@lru_cache(maxsize=1024)
def fate_of(kind: str, coded: bool = True) -> str | None:
    """Return the class of rows that an event type sends its row to, or None for an earthquake.

    A type that is blank or unknown counts as an earthquake. Without ``coded``, two letters mean nothing:
    they may name a magnitude scale or a style of faulting.

    >>> [fate_of(kind) for kind in ("quarry_blast", "qb", "duplicate", "earthquake", "")]
    ['not_earthquake', 'not_earthquake', 'duplicate', None, None]
    """
    text = re.sub(r"[\s_-]+", " ", fold(kind.strip()))
    for fate, signs in WORDS["kinds"].items():
        if (coded and text in signs["codes"]) or any(fold(word) in text for word in signs["words"]):
            return str(fate)
    return None
