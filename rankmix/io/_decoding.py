"""From bytes to numbered lines of text."""

import codecs
import re
from collections.abc import Iterator

from rankmix.io._job import Job

# The mark of UTF-32 starts with that of UTF-16, so it is tried first.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
# Windows keeps the five bytes that the code page leaves undefined.
_WESTERN = [bytes([b]).decode("cp1252", errors="ignore") or chr(b) for b in range(256)]
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


def decode(raw: bytes, job: Job) -> str:
    """Return the text of a file."""
    encoding = job.encoding or _marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = raw.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"Line {line} is not valid {encoding} ({error.reason}). The file is "
                'cut short, or needs another encoding, such as encoding="cp1252".'
            ) from None
        text, encoding = _decode_western(raw)
        job.encoding_is_guessed = True
    job.facts["encoding"] = encoding or "utf-8"
    return text


def clean_text(text: str) -> str:
    """Make every line break a line feed, and drop the marks of start and end."""
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"Line {line} holds a NUL character: this is not a text file.")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if not text or text.isspace():
        raise ValueError("The file is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _marked_encoding(raw: bytes) -> str | None:
    for marks, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and delimiter.
    even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
    if abs(even - odd) > min(len(raw), 4096) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_western(raw: bytes) -> tuple[str, str]:
    """Read Windows-1252, or UTF-8 into which a few bytes of it were pasted."""
    n_ascii = len(raw.decode("ascii", errors="ignore"))
    text = raw.decode("utf-8", errors="ignore")
    if len(text) - n_ascii >= len(raw) - len(text.encode()):
        strays = {0xDC00 + byte: _WESTERN[byte] for byte in range(128, 256)}
        text = raw.decode("utf-8", errors="surrogateescape").translate(strays)
        return text, "utf-8 with some cp1252"
    return raw.decode("latin-1").translate(_WESTERN), "cp1252"


def split_lines(text: str) -> Iterator[str]:
    """Yield the lines with their ends, without a second copy of the text."""
    return map(re.Match.group, _LINE.finditer(text))


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line that is not empty, stripped, after its number."""
    numbered = enumerate(map(str.strip, split_lines(text)), start=1)
    return (entry for entry in numbered if entry[1])
