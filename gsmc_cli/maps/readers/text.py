"""From bytes to text."""

import codecs
import re

from gsmc_cli.maps.readers.files import File, remedy

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Other code pages, read as Windows-1252, give odd signs, long runs of accented letters, or
# capitals and dashes in the middle of words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7fÀ-ÖØ-öø-ÿŒœ‘’“”«»–—…€°ºª§²·\xa0]|[^\x00-\x7f]{4}|[a-z][À-Þ“”]|[a-z][–—][a-z]"
)
_ACCENTED_WORD = re.compile(r"[A-Za-z]{0,20}[^\x00-\x7f][^\s,;\"|]{0,20}")


def read_text(file: File) -> str:
    data = file.path.read_bytes()
    encoding = find_encoding(file, data)
    try:
        text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError as error:
        raise file.fault(f"is marked as {encoding}, but is damaged: {error}.") from None
    if "\0" in text:
        raise file.fault("holds NUL bytes, so is neither text nor a known format of map or table.")
    return text


def find_encoding(file: File, data: bytes, declared: str | None = None) -> str:
    """What the bytes prove, else what the spec or the file declares, else Windows-1252."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    if b"\0" in data:
        return "latin-1"  # not text at all
    if _decodes(data, "utf-8"):
        return "utf-8"
    if chosen := file.options.encoding:
        if not _decodes(data, chosen):
            raise file.fault(
                f"cannot be read with `encoding: {chosen}`. Name the encoding that it was saved "
                "in, such as cp1252, cp1250 or mac-roman, or save it as UTF-8."
            )
        return chosen
    if declared and _decodes(data, declared):
        return declared
    nearly = data.decode("utf-8", errors="replace")
    if len(re.findall(r"[\xa0-\u017f]", nearly)) > nearly.count("\ufffd"):
        line = nearly.count("\n", 0, nearly.index("\ufffd")) + 1
        raise file.fault(
            f"is UTF-8 but for a letter in another encoding at line {line:,}. Type it again."
        )
    western = data.decode("cp1252", errors="replace")
    doubt = _NOT_WESTERN.search(western)
    word = _ACCENTED_WORD.search(western, max(0, doubt.start() - 10) if doubt else 0)
    example = word.group() if word else ""
    if doubt:
        raise file.fault(
            f'is not UTF-8, and Windows-1252 gives the unlikely "{example}". Save it as UTF-8, '
            "or name its encoding, such as cp1252, cp1250, cp1251, mac-roman or shift-jis."
            + remedy("encoding: cp1252")
        )
    file.warn(
        f'is not UTF-8, and was read as Windows-1252, which gives "{example}". '
        "Set `encoding` under map to confirm that (cp1252) or to name another."
    )
    return "cp1252"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except (ValueError, LookupError):
        return False
    return True
