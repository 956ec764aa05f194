"""Bytes to text, whatever program saved them."""

import codecs
import logging
import re
from pathlib import Path

import charset_normalizer

from tinnitus_lightning.errors import UserError

log = logging.getLogger(__name__)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Bytes that cp1252 leaves undefined, or a longer run of accented letters than Western words have.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}")


def read_text(path: Path, encoding: str | None = None) -> str:
    content = path.read_bytes()
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _guess_encoding(content, path)
    try:
        text = content.decode(encoding).replace("\ufeff", "")
    except (UnicodeError, LookupError) as error:
        raise UserError(f"{path} is not {encoding} text ({error}). Set data.encoding.") from error
    if "\0" in text:
        raise UserError(f"{path} holds NUL characters, so it is damaged or is not text. Save it again as CSV.")
    return text


def _guess_encoding(content: bytes, path: Path) -> str:
    start = content[:4096]
    if start.count(0) > len(start) / 8:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if _decodes(content, "utf-8"):
        return "utf-8"
    as_utf8 = content.decode(errors="replace")
    is_mostly_utf8 = 3 * as_utf8.count("\ufffd") < len(re.findall(r"[^\0-\x7f\ufffd]", as_utf8))
    if is_mostly_utf8 and not _decodes(content, "gb2312"):
        line = as_utf8.partition("\ufffd")[0].count("\n") + 1
        raise UserError(f"{path} is UTF-8 but for line {line}. Type that line again, or set data.encoding.")
    if not _NOT_WESTERN.search(content):
        return "cp1252"
    # Detectors guess badly on short files, and GB2312 is strict enough to rule itself out.
    if _decodes(content, "gb2312"):
        encoding = "gbk"
    elif match := charset_normalizer.from_bytes(content).best():
        encoding = match.encoding
    else:
        raise UserError(f"{path}: its encoding is unclear. Save it as UTF-8, or set data.encoding.")
    log.warning(f"{path.name} was read as {encoding}. If its text looks wrong, set data.encoding.")
    return encoding


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True
