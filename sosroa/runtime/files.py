"""Reading text as people save it, and writing files so that nothing is lost."""

import codecs
import glob
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sosroa.errors import InputError, plain

FilePath = str | os.PathLike[str]
_STRAY_BYTES = {0xDC00 + k: bytes([k]).decode("cp1252", "replace") for k in range(128, 256)}


def label(path: FilePath) -> str:
    """A path as it appears in messages."""
    return plain(os.fspath(path), 300)


def matching(pattern: str) -> list[str]:
    """The files of a pattern such as *.csv, which not every shell expands; or else the name."""
    if "\0" in pattern or os.path.lexists(pattern):
        return [pattern]
    return sorted(glob.glob(os.path.expanduser(pattern))) or [pattern]


class _Guessed(str):
    """Text that was not Unicode. Nothing in a file tells which code page it is in."""


def encoding_doubt(text: str) -> str:
    """What to add to an error about a text from `read_text`, if its letters may be the cause."""
    doubt = " (the file is not UTF-8, so its letters may be misread; save it as UTF-8)"
    return doubt if isinstance(text, _Guessed) else ""


def read_bytes(path: FilePath, most_bytes: int) -> bytes:
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > most_bytes
            # A pipe reports no size, so the read is bounded as well.
            raw = b""
            while not too_large and (chunk := file.read(max(2**20, len(raw)))):
                raw += chunk
                too_large = len(raw) > most_bytes
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{label(path)}: cannot be read ({cause}); check the path") from None
    if too_large:
        raise InputError(
            f"{label(path)}: larger than the limit of {most_bytes // 2**20} MiB; "
            "check that it is the right file"
        )
    return raw


def read_text(path: FilePath, most_bytes: int, padded: bool = False) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with Unix line ends.

    If `padded`, zero bytes may fill up a cell after a word, or the file after its last line.
    """
    raw = read_bytes(path, most_bytes)
    try:
        text, is_guessed = raw.decode(_encoding(raw)), False
    except UnicodeDecodeError:  # a Windows code page, perhaps only in a few letters
        text = raw.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
        is_guessed = True
    if padded and "\0" in text:
        # Zeros anywhere else may stand for lost digits or rows, as after a power cut.
        text = re.sub(r'(?<=[^\W\d])\0{1,64}(?=[,;|"\s])|(?<=\n)\0+\Z', "", text)
    if "\0" in text:
        raise InputError(f"{label(path)}: not a text file; save it as UTF-8 text")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return _Guessed(text) if is_guessed else text


def line_count(path: FilePath) -> int:
    """About how many lines a file has, found in little memory; 0 if it cannot be read."""
    feeds = returns = 0
    with suppress(OSError), open(path, "rb") as file:
        while chunk := file.read(2**20):
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
    return max(feeds, returns)


def _encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = raw[:400]
    if head.count(0) > len(head) / 5:  # UTF-16 without a mark: an ASCII letter's high byte is 0
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def make_folder(path: FilePath) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{label(path)}: cannot be made ({error.strerror}); choose another"
        ) from None
    return Path(path)


def check_writable(path: FilePath) -> None:
    """Fail now, before long work, if `path` could not be written afterwards."""
    with _scratch_beside(path):
        pass


def write_atomically(path: FilePath, content: bytes) -> None:
    """Replace `path` whole, or leave it as it was."""
    with _scratch_beside(path) as (scratch, target):
        with open(scratch, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        os.replace(scratch, target)


@contextmanager
def _scratch_beside(path: FilePath) -> Iterator[tuple[Path, Path]]:
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".sosroa-{secrets.token_hex(6)}.tmp"
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise OSError(0, "it is not an ordinary writable file")
        scratch.touch(exist_ok=False)
        try:
            yield scratch, target
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{label(path)}: cannot be written ({error.strerror}); "
            "choose a file in a folder that exists and is writable"
        ) from None
