"""From bytes to text, for specs and for every other file."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

import chardet

from gsmc_cli.files.opening import File

# What Windows saves in the Americas and Western Europe.
WESTERN = "cp1252"
# Bytes prove these. Telling code pages apart is guesswork, so any other must be named.
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_BYTES_SEEN = 256 << 20


def encoding_of(data: bytes, otherwise: str = WESTERN) -> str:
    """The form of Unicode that the bytes are in, if any."""
    found = chardet.detect(
        data, max_bytes=_BYTES_SEEN, include_encodings=_UNICODE, no_match_encoding=None
    )
    return found["encoding"] or otherwise


def find_encoding(file: File, data: bytes, declared: str | None = None) -> str:
    """What the bytes prove, else what the spec or the file declares, else Windows-1252."""
    named = file.options.encoding or declared
    encoding = encoding_of(data, named or WESTERN)
    try:
        text = data.decode(encoding, "replace")
    except LookupError:
        remedy = file.remedy(f"encoding: {WESTERN}    # or another, such as cp1250 or shift-jis")
        raise file.fault(f"cannot be read as {encoding}, which is no encoding.{remedy}") from None
    if "\0" in text:
        raise file.fault("holds NUL bytes, so is neither text nor in a format that can be read.")
    if not named and encoding == WESTERN and (odd := re.search(r"[^\0-\x7f]", text)):
        before, after = text[max(0, odd.start() - 12) : odd.start()], text[odd.start() :][:12]
        word = re.split(r"\W", before)[-1] + re.split(r'[ \t\r\n,;|"]', after)[0]
        file.warn(
            f'is not UTF-8, and was read as Windows-1252, which gives "{word}". '
            f"To confirm that (cp1252) or to name another, set `encoding` {file.place}."
        )
    return encoding


@contextmanager
def open_text(file: File) -> Iterator[TextIO]:
    with file.path.open("rb") as stream:
        if file.encoding is None:
            file.encoding = find_encoding(file, stream.read(_BYTES_SEEN))
            stream.seek(0)
        try:
            yield io.TextIOWrapper(stream, file.encoding, newline="")
        except UnicodeError:
            raise file.fault(
                f"is not all in {file.encoding}. Save it as UTF-8, or name the right `encoding` "
                f"{file.place}, such as cp1250 or shift-jis."
            ) from None
