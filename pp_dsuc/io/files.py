"""Opening users' files: size limits and text encodings."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path

from pp_dsuc.errors import InputError, did_you_mean

MOST_BYTES = 200 * 2**20
MOST_UNPACKED_BYTES = 2**30
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path) -> None:
    if not path.is_file():
        if path.exists():
            raise InputError(f"{path} is no file. Name the file itself.")
        beside = [each.name for each in path.parent.glob(f"*{path.suffix}")] if path.parent.is_dir() else []
        raise InputError(
            f"{path} does not exist. {did_you_mean(path.name, beside, 5) if beside else 'Check the path.'}"
        )
    if (size := path.stat().st_size) > MOST_BYTES:
        raise InputError(f"{path} has {size / 2**20:.0f} MB, over the limit of {MOST_BYTES // 2**20} MB. Split it.")
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise InputError(f"{path} unpacks to over {MOST_UNPACKED_BYTES // 2**20} MB, the limit. Split it.")


def read_text(path: Path) -> str:
    """With every line ending as a newline. What is not Unicode is read as Windows-1252."""
    return _decoded(path, _read_bytes(path))


def read_gzipped_text(path: Path) -> str:
    """Packed or not, whatever its name: a browser may unpack a download and keep its ending."""
    data = _read_bytes(path)
    if not data.startswith(b"\x1f\x8b"):
        return _decoded(path, data)
    try:
        with gzip.open(io.BytesIO(data)) as packed:
            # Seeking keeps nothing in memory, and the size that the file states may be wrong.
            if packed.seek(MOST_UNPACKED_BYTES + 1) > MOST_UNPACKED_BYTES:
                raise InputError(f"{path} unpacks to over {MOST_UNPACKED_BYTES // 2**20} MB, the limit. Split it.")
        return _decoded(path, gzip.decompress(data))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is no readable gzip file ({error}). Download it again.") from error


def _read_bytes(path: Path) -> bytes:
    try:
        check_file(path)
        return path.read_bytes()
    except (OSError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} cannot be read ({error}). Close it in other programs, and check its rights."
        ) from error


def read_zipped_text(path: Path) -> str:
    """Its text files in the order of their names, which have to be parts of one table."""
    try:
        check_file(path)
        with zipfile.ZipFile(path) as archive:
            names = sorted(name for name in archive.namelist() if name.lower().endswith((".csv", ".txt")))
            texts = [_decoded(path, archive.read(name)).rstrip("\n") for name in names if "__MACOSX" not in name]
    except (OSError, zipfile.BadZipFile, RuntimeError, zlib.error) as error:
        raise InputError(f"{path} is no readable zip file ({error}). Download it again.") from error
    if len({text.partition("\n")[0] for text in texts}) != 1:
        raise InputError(f"{path} holds {'unlike tables' if texts else 'no CSV file'}. Unpack it, and name one file.")
    return "\n".join(texts)


def _decoded(path: Path, data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) // 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    text = data.decode(encoding or "utf-8", errors="replace" if encoding else "surrogateescape")
    text = re.sub("[\udc80-\udcff]", lambda found: bytes([ord(found[0]) & 0xFF]).decode("cp1252", "replace"), text)
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{path} is no text file. Save it as text in UTF-8.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.lstrip().startswith("```"):  # copied from a page with its code fence
        text = re.sub(r"(?m)^ *```[\w-]* *$", "", text)
    return text
