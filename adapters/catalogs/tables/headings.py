"""What a table's headings may mean. The words themselves are in ``vocabulary.toml``.

A heading names a field only if every word of it is known, so ``depth_error`` is never taken for the depth.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from evoquake.adapters.catalogs.tables.numbers import LENGTHS, tidy
from evoquake.adapters.catalogs.vocabulary import FILLERS, HEADINGS, HEMISPHERES, OTHERS, ZONES, fold

UNITS_OF_TIME = ("year", "month", "day", "hour", "minute", "second", "millisecond", "microsecond")
TIME_FIELDS = ("time", "date", "doy", *UNITS_OF_TIME)
# The rank of a heading that has a field's name among unknown words, as "relocated depth" has.
HINTED = 9
_SCALE = r"m(?:w[wcrbp]?|[lbsdj]|lv|jma)|jma"
_ZONE_LIKE = re.compile("(?!(?:east|west|o?est|ost)$)[a-z]{1,3}[sd]t")
_QUALIFIER = re.compile("|".join([*LENGTHS.values(), *ZONES, *HEMISPHERES, "ms", _ZONE_LIKE.pattern]))
# A unit or a zone that is written in one word with a heading, as in "depthkm" and "UTCHour".
_JOINED = re.compile(r"(?<=depth)k?m$|(?<=深[さ度])k?m$|(utc|gmt|jst|local)$|^(utc|gmt|jst|local)")
_HAN_FILLER = re.compile(r"地震の?|震[源央中](?![時时])の?|(?<=[緯経經纬经]度) ?度$")
_BRACKETED = re.compile(r"[(\[{<【](.*?)[)\]}>】]|(?:utc|gmt) ?[+-] ?[\d:.]+")
_OFFSET = re.compile(r"(?:(?:utc?|gmt) ?|(?<![a-z\d])(?<!\d ))([+-]) ?(\d\d?(?::?\d\d)?)(?![\d.])")
# What may stand beside a time without naming a zone: the letters of a format, or a unit.
_FORMAT_WORD = re.compile(
    r"[ymdhsjagtfx]+|iso|format|since|unix|epoch|dec|frac|ms|us|ns|am|pm|mmm|utc?|[年月日時时分秒]+|[^a-z]"
)


@dataclass(frozen=True)
class Heading:
    """A column's heading: the fields it may name with their ranks (0 is best), and its other words.

    ``unrelated`` says that it names something else, such as an error or a count of stations.
    """

    text: str
    fields: Mapping[str, int]
    remark: str = ""
    unrelated: bool = False

    def says(self, pattern: str) -> bool:
        """Return whether the remark has a word."""
        return bool(re.search(rf"(?<![a-z])({pattern})(?![a-z])", self.remark))

    def side(self, sides: Mapping[str, str]) -> str | None:
        """Return the one hemisphere in which the heading puts a position, as "Lon (°W)" does."""
        named = {sides[word] for word in (self.name, *_words(self.remark)) if word in sides}
        return min(named) if len(named) == 1 and not self.says("negative") else None

    @property
    def name(self) -> str:
        """The heading in lower case, without accents, spaces or punctuation."""
        return "".join(_words(fold(tidy(self.text))))

    @property
    def named(self) -> set[str]:
        """The fields that it names outright."""
        return {field for field, rank in self.fields.items() if rank < HINTED}

    @property
    def length_unit(self) -> str | None:
        return next((unit for unit, pattern in LENGTHS.items() if self.says(pattern)), None)

    @property
    def zone(self) -> str | None:
        """The zone that a time's heading names. A word that is not understood may be one: ``local``."""
        offset = _OFFSET.search(self.remark)
        if offset and int(offset[2].partition(":")[0][:2]) <= 14:
            return offset[1] + offset[2]
        if "asia/tokyo" in self.remark:
            return "JST"
        words = _words(self.remark)
        zones = {ZONES[word] for word in words if word in ZONES and word != "z"}
        if pinned := zones - {"local"}:
            return (
                "local" if len(pinned) > 1 or re.search(r"(utc|gmt) ?[+-]?\d", self.remark) else min(pinned)
            )
        if zones or any(re.fullmatch("[a-z]{1,3}[sde]t", word) and word not in HEADINGS for word in words):
            return "local"
        strange = [
            w
            for w in words
            if not (
                w.removesuffix("s") in HEADINGS or w in HEADINGS or w in FILLERS or _FORMAT_WORD.fullmatch(w)
            )
        ]
        return "local" if self.fields and not all(map(str.isdigit, strange)) else None

    @property
    def date_order(self) -> str | None:
        if "year" in self.named or self.name == "yymmdd":
            return "ymd"
        day, year, text = "(dd?|gg|tt|jj)", "[yaj]+", f"{self.remark} {self.text.lower()}"
        orders = {"dmy": f"{day}.mm?.{year}", "mdy": f"mm?.{day}.{year}"}
        return next((name for name, order in orders.items() if re.search(rf"\b{order}\b", text)), None)


BLANK = Heading("", {})


def interpret(cells: Sequence[str], units: Sequence[str] = ()) -> list[Heading]:
    """Return the meanings of a row of headings, given the row of units beneath it if there is one.

    >>> [sorted(heading.named) for heading in interpret(["Año", "MM", "Focal depth (km)", "depthError"])]
    [['year'], ['minute', 'month'], ['depth'], []]
    """
    headings: list[Heading] = []
    for position, cell in enumerate(cells):
        fields, remark, unrelated = _meaning(cell[:200])
        unit = fold(tidy(units[position])) if position < len(units) else ""
        headings.append(Heading(cell.strip(), fields, f"{remark} {unit}", unrelated))
    return headings


def is_qualifier(word: str) -> bool:
    """Return whether a word gives only a unit or a zone."""
    return len(word) > 1 and word.lower() not in HEADINGS and bool(_QUALIFIER.fullmatch(word.lower()))


@lru_cache(maxsize=4096)
def _meaning(cell: str) -> tuple[Mapping[str, int], str, bool]:
    text = fold(tidy(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", cell)))
    if (whole := HEADINGS.get("".join(_words(text)))) and any("_" in field for field in whole):
        return whole, "", False
    remarks = [found[0] for found in _BRACKETED.finditer(text)]
    if re.search(r"err|unc|sigma|std|±|\+/-|誤差|type", " ".join(remarks)):
        return {}, " ".join(remarks), True
    words = _words(_BRACKETED.sub(" ", text))
    while words and "".join(words) not in HEADINGS and (shorter := _shortened(words, remarks)) != words:
        words = shorter
    fields = HEADINGS.get("".join(words), {})
    # Only a time has a zone: "magNst" is a count of stations.
    if fields and not fields.keys() & set(TIME_FIELDS) and any(map(_ZONE_LIKE.fullmatch, remarks)):
        return {}, " ".join(remarks), True
    # Here "ms" is a scale, so the column is one magnitude among several.
    if fields.keys() == {"mag"} and "ms" in remarks:
        return {"mag": 2}, " ".join(remarks), False
    if fields:
        return fields, " ".join(remarks), False
    remark = " ".join([*remarks, *words])
    named = {word: HEADINGS[word] for word in words if word in HEADINGS}
    if len(named) == len(words) == 2 and all("mag" in fields for fields in named.values()):
        return {"mag": 2}, remark, False
    if len(words) == 1 and words[0] in ZONES:
        return {"time": 2}, remark, False
    if OTHERS.intersection(words) or re.match("(sig|err|unc|std)|.*(err|error|unc)$", "".join(words)):
        return {}, remark, True
    # A plural, or one more letter, as in "latitudes" and "latR".
    stems = [
        stem for word in words for stem in (word, word[:-1]) if len(stem) > 2 or re.fullmatch(_SCALE, word)
    ]
    return {field: HINTED for stem in stems for field in HEADINGS.get(stem, ())}, remark, False


def _shortened(words: list[str], remarks: list[str]) -> list[str]:
    """Return the words with one filler dropped, or with one unit or zone moved to the remarks."""
    if len(words) > 1:
        for at in (-1, 0):
            if _QUALIFIER.fullmatch(words[at]) and (at == -1 or words[at] in ZONES or _is_sided(words)):
                remarks.append(words[at])
                return words[:-1] if at else words[1:]
        for at, word in enumerate(words):
            if (
                word in FILLERS
                and (word != "source" or at == 0)
                and (len(word) > 1 or 0 < at < len(words) - 1)
            ):
                return words[:at] + words[at + 1 :]
    text = " ".join(words)
    if joined := _JOINED.search(text):
        rest = _words(text[: joined.start()] + text[joined.end() :])
        if not joined.lastindex or any(HEADINGS.get(word, {}).keys() & set(TIME_FIELDS) for word in rest):
            remarks.append(joined[0])
            return rest
    return _words(_HAN_FILLER.sub("", text))


def _is_sided(words: list[str]) -> bool:
    """Return whether a hemisphere stands before a coordinate, as in "West longitude"."""
    return words[0] in HEMISPHERES and HEADINGS.get(words[1], {}).keys() in ({"lat"}, {"lon"})


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text)
