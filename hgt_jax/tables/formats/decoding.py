"""The bytes of a text file, in whatever encoding it was saved, as plain UTF-8."""

import codecs
import re

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.tables.cells.text import quote
from hgt_jax.tables.notices import notify

_MARKS = {  # UTF-32 comes first, as its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BYTES_TO_JUDGE = 2**16


def as_utf8(name: str, data: bytes, encoding: str | None) -> bytes:
    """The text with no byte-order mark, and with each line ending in a line feed alone."""
    if not data.isascii() or b"\x00" in data:
        data = _decode(name, data, encoding).lstrip("\ufeff").encode(errors="replace")
    if b"\x00" in data:
        raise InputError(f"{name} is not a text file. Save it as CSV, xlsx or Parquet.")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"`" in data:  # copied from Markdown with its fence
        data = re.sub(rb"(?m)^```\w*$", b"", data)
    return data.rstrip(b"\x1a")


def _decode(name: str, data: bytes, named: str | None) -> str:
    """Trust what a file shows of itself before the option, as one study's files may differ."""
    shown = next((code for mark, code in _MARKS.items() if data.startswith(mark)), None)
    if not shown and b"\x00" in data[:200]:
        even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
        if min(even, odd) * 4 < max(even, odd) > len(data[:200]) // 8:
            shown = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(shown or "utf-8")
    except UnicodeDecodeError as error:
        start = error.start
    # Stray bytes among real UTF-8 are damage, and no sign of a code page.
    plausible = named or (b"\x00" not in data and data.decode("utf-8", "ignore").isascii())
    if plausible and not (shown or named) and _is_mac_roman(data):
        notify(f"{name} is not UTF-8, and was read as Mac Roman, in which its words look right.")
        return data.decode("mac_roman")
    if plausible and not shown:
        try:
            text = data.decode(named or "cp1252")
        except UnicodeError as error:
            start = getattr(error, "start", start)
        else:
            if not named:
                line = text.count("\n", 0, start)
                notify(
                    f"{name}, line {line + 1} is not UTF-8, so the file was read as Windows-1252: "
                    f"{quote(text.split(chr(10), line + 1)[line].strip())}. If that looks wrong, "
                    "name its code page with ",
                    Option("encoding"),
                    ", such as cp1250 or cp1251.",
                )
            return text
    line = data.count(b"\n", 0, start) + 1
    raise InputError(
        f"{name}, line {line} is not {shown or named or 'UTF-8'} text. Save the file as "
        '"CSV UTF-8" or xlsx, or name its code page, as in ',
        Option("encoding", "cp1252"),
        ".",
    )


def _is_mac_roman(data: bytes) -> bool:
    """Whether Windows' code page garbles some word, and that of old Macs none."""

    def is_garbled(word: str) -> bool:
        bare = word.strip("‘’“”–—…•").replace("’", "")
        return not bare.isascii() and not (
            bare.isalpha() and (bare.istitle() or bare.isupper() or bare.islower())
        )

    words = set(
        re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][A-Za-z\x80-\xff]*", data[:_BYTES_TO_JUDGE])
    )
    is_latin = all(re.search(rb"[A-Za-z]", word) for word in words)
    on_windows, on_macs = (
        any(is_garbled(word.decode(code, "replace")) for word in words)
        for code in ("cp1252", "mac_roman")
    )
    return is_latin and on_windows and not on_macs
