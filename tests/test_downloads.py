"""Fetching a data file, from a server of our own on this machine."""

import gzip
import hashlib
import threading
import unicodedata
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from arboflow.core import limits
from arboflow.core.errors import ConfigError
from arboflow.data.files import checksum, download, encoded_url

TABLE = b"day,cases\n" + b"0,10\n" * 100
PACKED = gzip.compress(TABLE)
GZIP = {"Content-Encoding": "gzip"}


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """Serves `body` once, and downloads it with the checksum of `wanted`."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def fetched(body, headers, wanted=TABLE, path="/d.csv"):
        asked = []

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                asked.append(self.path)
                self.send_response(200)
                for name, value in {"Content-Length": len(body), **headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

        with HTTPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.handle_request, daemon=True).start()
            url = f"http://127.0.0.1:{server.server_port}{path}"
            download(url, hashlib.sha256(wanted).hexdigest(), tmp_path / "d.csv")
        assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"d.csv": wanted}
        return asked[0]

    return fetched


@pytest.mark.parametrize("path", ["/São_Paulo.csv?uf=Pará", "/S%C3%A3o_Paulo.csv?uf=Pará#top"])
def test_an_address_may_have_accents_typed_or_escaped(fetch, path):
    assert fetch(TABLE, {}, path=path) == "/S%C3%A3o_Paulo.csv?uf=Par%C3%A1"


def test_a_host_may_have_accents():
    assert encoded_url("https://Bücher.example:8/a|b") == "https://xn--bcher-kva.example:8/a%7Cb"


@pytest.mark.parametrize("wanted", [TABLE, PACKED], ids=["for the journey", "as stored"])
def test_the_checksum_decides_whether_a_compressed_reply_is_unpacked(fetch, wanted):
    assert fetch(PACKED, GZIP, wanted) == "/d.csv"


@pytest.mark.parametrize(
    ("body", "headers", "said"),
    [
        (PACKED[:-9], GZIP, "could not be downloaded"),
        (PACKED[:12] + bytes(9) + PACKED[21:], GZIP, "could not be downloaded"),
        (gzip.compress(b"other"), GZIP, hashlib.sha256(b"other").hexdigest()),
        (gzip.compress(bytes(5000)), GZIP, "bytes in a data file"),
        (b"?", {"Content-Encoding": "br"}, "the encoding 'br'"),
        (b"<html>", {"Content-Type": "text/html; charset=utf-8"}, "It is a web page"),
    ],
    ids=["cut", "damaged", "another file", "too large", "unknown encoding", "a page"],
)
def test_a_bad_reply_leaves_no_file(fetch, tmp_path, monkeypatch, body, headers, said):
    monkeypatch.setattr(limits, "DATA_BYTES", 1000)
    with pytest.raises(ConfigError, match=said):
        fetch(body, headers)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("stored", "said"),
    [("são.CSV", "Did you mean 'são.CSV'"), (unicodedata.normalize("NFD", "São.csv"), "accents")],
)
def test_a_name_that_only_a_mac_would_match_is_pointed_out(tmp_path, stored, said):
    (tmp_path / stored).write_bytes(TABLE)
    if (tmp_path / "São.csv").exists():
        pytest.skip("this file system matches it")
    with pytest.raises(ConfigError, match=said):
        checksum(SimpleNamespace(path="São.csv", sha256=None, url=None), tmp_path, ())
