"""Downloads Gset graphs (Helmberg and Rendl; hosted by Yinyu Ye) into a cache."""

import http.client
import os
import urllib.error
import urllib.request
from pathlib import Path

from htaac_gpu.errors import InputError, SolveError
from htaac_gpu.formats.gset import read_gset
from htaac_gpu.formats.text import decode
from htaac_gpu.runtime.files import atomic_writer, cache_folder

PUBLISHER = "https://web.stanford.edu/~yyye/yyye/Gset"
LARGEST_DOWNLOAD = 10_000_000
TIMEOUT_SECONDS = 30
# Vertices and edges, by the graph's number.
COUNTS = {
    1: (800, 19176), 2: (800, 19176), 3: (800, 19176), 4: (800, 19176), 5: (800, 19176),
    6: (800, 19176), 7: (800, 19176), 8: (800, 19176), 9: (800, 19176), 10: (800, 19176),
    11: (800, 1600), 12: (800, 1600), 13: (800, 1600), 14: (800, 4694), 15: (800, 4661),
    16: (800, 4672), 17: (800, 4667), 18: (800, 4694), 19: (800, 4661), 20: (800, 4672),
    21: (800, 4667), 22: (2000, 19990), 23: (2000, 19990), 24: (2000, 19990), 25: (2000, 19990),
    26: (2000, 19990), 27: (2000, 19990), 28: (2000, 19990), 29: (2000, 19990), 30: (2000, 19990),
    31: (2000, 19990), 32: (2000, 4000), 33: (2000, 4000), 34: (2000, 4000), 35: (2000, 11778),
    36: (2000, 11766), 37: (2000, 11785), 38: (2000, 11779), 39: (2000, 11778), 40: (2000, 11766),
    41: (2000, 11785), 42: (2000, 11779), 43: (1000, 9990), 44: (1000, 9990), 45: (1000, 9990),
    46: (1000, 9990), 47: (1000, 9990), 48: (3000, 6000), 49: (3000, 6000), 50: (3000, 6000),
    51: (1000, 5909), 52: (1000, 5916), 53: (1000, 5914), 54: (1000, 5916), 55: (5000, 12498),
    56: (5000, 12498), 57: (5000, 10000), 58: (5000, 29570), 59: (5000, 29570), 60: (7000, 17148),
    61: (7000, 17148), 62: (7000, 14000), 63: (7000, 41459), 64: (7000, 41459), 65: (8000, 16000),
    66: (9000, 18000), 67: (10000, 20000), 70: (10000, 9999), 72: (10000, 20000),
    77: (14000, 28000), 81: (20000, 40000),
}  # fmt: skip


def fetch(name: str, cache: Path | None = None, base_url: str | None = None) -> Path:
    """A cached file is used if its counts are still right."""
    name, base_url = name.upper(), base_url or os.environ.get("HTAAC_GSET_URL") or PUBLISHER
    counts = {f"G{number}": pair for number, pair in COUNTS.items()}.get(name)
    if counts is None:
        raise InputError(f"{name} is not in Gset, which has G1 to G67, G70, G72, G77 and G81")
    if not base_url.startswith(("http://", "https://")):
        raise InputError(f"the base URL must begin with http:// or https://, not {base_url!r}")
    path = (cache or cache_folder()) / name
    try:
        if path.is_file() and not _fault(str(path), path.read_bytes(), counts):
            return path
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use the cache {path.parent}: {error.strerror}") from None
    url = f"{base_url.rstrip('/')}/{name}"
    with atomic_writer(path, binary=True) as stream:
        content = _download(url)
        if fault := _fault(url, content, counts):
            raise SolveError(f"the download is not {name}: {fault}")
        stream.write(content)
    return path


def _download(url: str) -> bytes:
    try:
        with urllib.request.urlopen(url, timeout=TIMEOUT_SECONDS) as response:
            return bytes(response.read(LARGEST_DOWNLOAD))
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        if isinstance(error, urllib.error.HTTPError):
            error.close()
        raise SolveError(f"cannot download {url}: {cause}; --base-url names a mirror") from None


def _fault(source: str, content: bytes, counts: tuple[int, int]) -> str | None:
    try:
        listing = read_gset(decode(source, content))
    except InputError as error:
        return str(error)
    found = len(listing.labels), len(listing.weights)
    if found == counts:
        return None
    return "it has {:,} vertices and {:,} edges, not {:,} and {:,}".format(*found, *counts)
