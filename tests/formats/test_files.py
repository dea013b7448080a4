"""Limits, hostile files, standard input, saved output and downloads."""

import csv
import functools
import gzip
import http.server
import io
import os
import resource
import sys
import threading
import zipfile

import numpy as np
import pytest
from helpers import htaac, read_bytes
from scipy import sparse

from htaac_gpu import InputError, SolveError
from htaac_gpu.cli import main
from htaac_gpu.formats import fetch
from htaac_gpu.formats.generate import generate, write_gset
from htaac_gpu.runtime import limits


def with_one_gigabyte():
    resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))


def npz(**arrays):
    np.savez(stream := io.BytesIO(), format="coo", row=[0], col=[1], **arrays)
    return stream.getvalue()


def zip_bomb():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("data.npy", "")
        archive.filelist[0].file_size = 2**33
    return stream.getvalue()


TOO_LARGE = {
    "vertices": b"100000001 1\n1 2 1\n",
    "edges": b"10 250000001\n1 2 1\n",
    "dimacs": b"p edge 100000001 0\n",
    "metis.graph": b"100000001 1 001\n2 1\n",
    "array": b"%%MatrixMarket matrix array real general\n99999 99999\n1\n",
    "npz": npz(shape=[10**10, 10**10], data=[1]),
    "zip bomb": zip_bomb(),
    "gzip bomb": gzip.compress(b"1 2 1\n" * 2_000_000) * 500,
}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the memory cap")
@pytest.mark.parametrize("name", [*TOO_LARGE, "sparse file"])
def test_refused_under_a_memory_cap(tmp_path, name):
    path = tmp_path / name
    path.write_bytes(TOO_LARGE.get(name, b""))
    if name not in TOO_LARGE:
        os.truncate(path, limits.MAX_FILE_BYTES + 1)
    done = htaac("solve", path, preexec_fn=with_one_gigabyte)
    assert done.returncode == 2
    assert "past the limit" in done.stderr


def test_xml_entities_are_not_expanded():
    content = b'<!DOCTYPE g [<!ENTITY a "x">]><graphml><graph><node id="&a;"/></graph></graphml>'
    with pytest.raises(InputError, match="declares an XML entity"):
        read_bytes(content)


def test_no_pickle_is_loaded(tmp_path):
    class Payload:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    with pytest.raises(InputError, match="pickled objects|not a readable NumPy"):
        read_bytes(npz(shape=[2, 2], data=np.array([Payload()])))
    assert not (tmp_path / "ran").exists()


def test_npz_indices_are_checked():
    matrix = sparse.csr_array(np.ones((2, 2)))
    matrix.indices[0] = 10**9
    sparse.save_npz(stream := io.BytesIO(), matrix)
    with pytest.raises(InputError, match="pickled objects|not a readable NumPy"):
        read_bytes(stream.getvalue())


def test_standard_input_and_csv_output(tmp_path):
    labels = ["=1+1", "@x", "-y", "'z", "é;=2", "plain"]
    edges = "".join(f'"{label}",hub,1\n' for label in labels)
    assert htaac("solve", "-", "--output", tmp_path / "out.CSV", input=edges).returncode == 0
    with (tmp_path / "out.CSV").open(encoding="utf-8-sig", newline="") as stream:
        sides = {row["label"]: row["side"] for row in csv.DictReader(stream)}
    hub = sides.pop("hub")
    assert list(sides) == ["'=1+1", "'@x", "'-y", "''z", "é;=2", "plain"]
    assert set(sides.values()) == {str(1 - int(hub))}


def test_output_never_costs_the_input_or_an_earlier_result(tmp_path, capsys):
    graph, earlier = tmp_path / "g.csv", tmp_path / "earlier.json"
    graph.write_text("a,b\n"), earlier.write_text("kept")
    assert main(["solve", str(graph), "--output", str(graph)]) == 2
    assert main(["solve", "missing", "--output", str(earlier)]) == 2
    assert (graph.read_text(), earlier.read_text()) == ("a,b\n", "kept")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["earlier.json", "g.csv"]
    assert "it is the input" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_still_prints_the_result():
    done = htaac("solve", "-", "--output", "/dev/full", input="a b 7\n")
    assert (done.returncode, "No space left" in done.stderr, " 7\n" in done.stdout) == (
        1,
        True,
        True,
    )


@pytest.fixture
def publisher(tmp_path, monkeypatch):
    """Serves a torus of G11's size under that name, and wrong content under two others."""
    folder = tmp_path / "site"
    folder.mkdir()
    for name in "G11", "G14":
        with (folder / name).open("w") as stream:
            write_gset(generate("torus", 800), stream)
    (folder / "G12").write_text("<html>Sign in</html>")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("HTAAC_GSET_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield folder
        server.shutdown()


def test_fetch_caches_and_mends_its_cache(publisher, tmp_path, capsys):
    cached, original = tmp_path / "cache" / "htaac" / "G11", (publisher / "G11").read_text()
    assert main(["fetch", "g11"]) == 0
    assert capsys.readouterr().out == f"{cached}\n"
    cached.write_text(original[:999])
    assert fetch.fetch("G11").read_text() == original
    (publisher / "G11").unlink()
    assert fetch.fetch("G11").read_text() == original


@pytest.mark.parametrize(
    ("name", "kind", "message"),
    [
        ("G14", SolveError, "1,600 edges, not 800 and 4,694"),
        ("G12", SolveError, "not G12"),
        ("G13", SolveError, "cannot download.*not found"),
        ("../G11", InputError, "not in Gset"),
    ],
)
def test_fetch_keeps_nothing_wrong(publisher, tmp_path, name, kind, message):
    with pytest.raises(kind, match=message):
        fetch.fetch(name)
    assert not list(tmp_path.glob("cache/htaac/*"))
