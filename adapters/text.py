"""Bytes to text: the one place that knows byte-order marks, code pages and line endings."""

import codecs
import re

from evoquake.model.errors import InputError

# The UTF-32 little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 1 << 16
# Accented Latin letters read as Shift-JIS give lone kanji; Japanese gives runs of them.
_JAPANESE = re.compile("[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]{2}|[°′″]")
_HALF_WIDTH_KANA = re.compile("[\uff61-\uff9f]")


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """Return a file's text, with ``\\n`` ending its lines and no byte-order mark.

    Without a mark or a stated ``encoding``, the text is UTF-8 if it can be, else Shift-JIS or EUC-JP if
    it then reads as Japanese, else Windows-1252. Digits and signs are the same in all of them.

    >>> decode("緯度\\r\\n35\\r\\n".encode("shift_jis"), "a.csv")
    '緯度\\n35\\n'
    """
    marked = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(raw[:_SAMPLE_BYTES])
    try:
        # A stray byte in a place name must not cost a marked file; in a number, it fails as a number.
        text = (
            raw.decode(codec, "replace" if codec == "utf-8" == marked else "strict") if codec else _guess(raw)
        )
    except UnicodeError:
        raise InputError(
            f"{name} is not valid {codec} text. It may be cut short; save it again as UTF-8."
        ) from None
    # Old tools pad files with NUL or end them with Ctrl-Z, and joined files repeat their marks.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    # Text copied from a web page keeps its columns with no-break spaces.
    text = text.replace("\xa0", " ")
    if "\0" in text:
        raise InputError(f"{name} is not a text file, or is damaged. Save it as UTF-8 text, such as CSV.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n")
    return text.replace("\r", "\n")


def to_utf8(raw: bytes, name: str, encoding: str | None = None) -> bytes:
    """Return :func:`decode`'s text as UTF-8, without copying a large file that is plain ASCII."""
    if encoding is None and raw.isascii() and b"\0" not in raw and not raw.endswith(b"\x1a"):
        data = raw.replace(b"\r\n", b"\n") if b"\r" in raw else raw
        if b"\r" not in data:
            return data
    return decode(raw, name, encoding).encode("utf-8", "replace")


def _unmarked_utf16(sample: bytes) -> str | None:
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(raw: bytes) -> str:
    for codec in ("utf-8", "cp932", "euc_jp"):
        try:
            text = raw.decode(codec)
        except UnicodeDecodeError:
            continue
        sample = text[:_SAMPLE_BYTES]
        if codec == "utf-8" or len(_JAPANESE.findall(sample)) > len(_HALF_WIDTH_KANA.findall(sample)):
            return text
    return raw.decode("cp1252", "replace")
