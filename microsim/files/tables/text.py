"""Text files, however they were saved."""

import codecs
import gzip
import io
import re
from collections.abc import Iterator
from pathlib import Path

from microsim.errors import InputError, note
from microsim.files.tables.limits import DAMAGE, GZIP_START, check_unpacked_size

BLOCK_BYTES = 16_000_000
# UTF-32 comes first because its mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1252",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]
_WESTERN_STRAYS = "microsim.western_strays"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN_STRAYS, _as_western)


def read_text(path: Path) -> str:
    """The whole text, with no byte-order mark and with plain line ends."""
    check_unpacked_size(path)
    text = "".join(text_blocks(path))
    # Settings pasted from a web page have no-break spaces round their keys. Those in quoted text stay.
    return re.sub(r"""(?m)^[^"'\n]+""", lambda start: start[0].replace("\xa0", " "), text) if "\xa0" in text else text


def text_blocks(path: Path, encoding: str | None = None, remedy: str = "save it as UTF-8") -> Iterator[str]:
    """The text a part at a time. `remedy` says what to do if the encoding proves wrong."""
    line_ends = io.IncrementalNewlineDecoder(None, translate=True)
    decoder, settled = None, False
    try:
        for block in _byte_blocks(path):
            if decoder is None:
                marked = _marked_encoding(block)
                settled = bool(marked or encoding)
                if not settled and len(re.findall(rb"[\x01-\x08\x0e-\x19]", block[:2000])) > 5:
                    raise InputError(f"{path} is not text, nor a format that can be read. Save it as CSV or xlsx.")
                if block.startswith(codecs.BOM_UTF8):
                    block, encoding, settled = block[3:], None, False
                decoder = codecs.getincrementaldecoder(marked or encoding or "utf-8")()
            try:
                text = decoder.decode(block, final=not block)
            except UnicodeDecodeError:
                if settled:
                    raise
                decoder = guess_decoder(block, str(path), remedy)
                text = decoder.decode(block, final=not block)
            # Old exports pad with NUL and end with Ctrl-Z, and joined files keep each part's mark.
            text = text.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")
            yield line_ends.decode(text, final=not block)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"Cannot decode {path} ({error}). If it is not damaged, {remedy}.") from None
    except DAMAGE as error:
        reason = getattr(error, "strerror", None) or f"it is damaged ({error})"
        raise InputError(f"Cannot read {path}: {reason}. Check the path, or save the file again.") from None


def _byte_blocks(path: Path) -> Iterator[bytes]:
    """Blocks that end with a line where possible, and then an empty one."""
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP_START) else file
        while block := stream.read(BLOCK_BYTES):
            yield block + stream.readline(BLOCK_BYTES)
    yield b""


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a NUL beside each plain letter.
    even, odd = start[:200:2], start[1:200:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def guess_decoder(data: bytes, place: str, remedy: str) -> codecs.IncrementalDecoder:
    """For bytes that are not UTF-8. Nothing marks a code page, so the user is shown the outcome."""
    words = re.findall(rb"[^\s,;\"]*[\x80-\xff][^\s,;\"]*", _lines_with_accents(data))
    sample = b" ".join(words)
    foreign = [word for word in words if "\ufffd" in word.decode("utf-8", "replace")]
    accents = sum(byte > 127 for byte in sample)
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    encoding, errors = "cp1252", "replace"
    if len(foreign) <= len(words) / 2 or re.search(rb"[a-z]\xc3[\x80-\xbf]", sample):
        encoding, errors = "utf-8", _WESTERN_STRAYS
    elif in_runs > accents / 2:
        # Western languages have lone accented letters. Other scripts have whole words of them.
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_CODE_PAGES).best():
            encoding = best.encoding
    example = b"".join(foreign[:1]).decode(encoding, errors)[:40]
    name = "UTF-8 with some cp1252" if encoding == "utf-8" else encoding
    note(f"{place} is not UTF-8, and was read as {name}, which gives '{example}'. If that is wrong, {remedy}.")
    return codecs.getincrementaldecoder(encoding)(errors)


def _lines_with_accents(data: bytes) -> bytes:
    return b"\n".join([line[:1000] for line in data.splitlines() if not line.isascii()][:500])
