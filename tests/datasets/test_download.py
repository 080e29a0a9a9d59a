"""Downloads, from a server on the loopback interface."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest
from numpy.testing import assert_array_equal

from rankmix.datasets import _download, _files, fetch_meath
from tests.real_data import load

BALLOTS = b"""\
# DATA TYPE: soi
# NUMBER ALTERNATIVES: 3
# ALTERNATIVE NAME 1: a
# ALTERNATIVE NAME 2: b
# ALTERNATIVE NAME 3: c
5: 3,1,2
2: 1,2,3
"""
NAME = _files.MEATH.name


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Serve made-up ballots in place of Meath's, and point the cache at nothing."""
    state = SimpleNamespace(status=200, body=BALLOTS, requests=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(self.path)
            self.send_response(state.status)
            self.end_headers()
            self.wfile.write(state.body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,)).start()
        checksum = hashlib.sha256(BALLOTS).hexdigest()
        monkeypatch.setattr(_files, "MEATH", _files.MEATH._replace(sha256=checksum))
        monkeypatch.setattr(_download, "HOST", f"http://127.0.0.1:{http.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("RANKMIX_DATA", str(tmp_path / "cache"))
        yield state
        http.shutdown()


def test_downloads_the_pinned_address_once(server, tmp_path):
    record = fetch_meath()
    assert_array_equal(record.counts, [5, 2])
    assert_array_equal(fetch_meath().data, [[2, 3, 1], [1, 2, 3]])
    assert server.requests == [
        "/fleverest/PrefLib-Data/e70f12c3f1ee0dfa6f7974618522df0aa4ce9d91/"
        "datasets/00001%20-%20irish/00001-00000003.soi"
    ]
    assert [path.name for path in (tmp_path / "cache").iterdir()] == [NAME]


def test_data_home_comes_before_the_environment(server, tmp_path):
    fetch_meath(data_home=tmp_path / "new" / "folder")
    assert (tmp_path / "new" / "folder" / NAME).read_bytes() == BALLOTS
    assert not (tmp_path / "cache").exists()


def test_the_default_cache_is_in_the_home_folder(server, tmp_path, monkeypatch):
    monkeypatch.delenv("RANKMIX_DATA")
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    fetch_meath()
    assert (tmp_path / "rankmix_data" / NAME).is_file()


@pytest.mark.parametrize(
    ("status", "body", "cause"), [(200, BALLOTS[:-4], "SHA256"), (404, b"", "404")]
)
def test_a_failed_download_leaves_no_file(server, tmp_path, status, body, cause):
    server.status, server.body = status, body
    with pytest.raises(OSError, match=f"(?s)Could not download.*{cause}.*RANKMIX_DATA"):
        fetch_meath(data_home=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_damaged_copy_is_refused_or_replaced(server, tmp_path):
    (tmp_path / NAME).write_bytes(BALLOTS.replace(b"5:", b"6:"))
    with pytest.raises(OSError, match="wrong SHA256"):
        fetch_meath(data_home=tmp_path, download_if_missing=False)
    assert_array_equal(fetch_meath(data_home=tmp_path).counts, [5, 2])


def test_no_download_when_told_so(server, tmp_path):
    with pytest.raises(FileNotFoundError, match="download_if_missing=True"):
        fetch_meath(download_if_missing=False)
    assert not server.requests
    assert not (tmp_path / "cache").exists()


def test_a_filled_cache_is_only_read(server, tmp_path):
    (tmp_path / NAME).write_bytes(BALLOTS)

    def stamps():
        return [path.stat().st_mtime_ns for path in (tmp_path, tmp_path / NAME)]

    before = stamps()
    tmp_path.chmod(0o555)
    try:
        assert fetch_meath(data_home=tmp_path).n_items == (3,)
    finally:
        tmp_path.chmod(0o755)
    assert stamps() == before
    assert not server.requests


@pytest.mark.parametrize(
    ("required", "outcome"), [("", pytest.skip.Exception), ("1", pytest.fail.Exception)]
)
def test_absent_test_data_skips_or_fails(server, monkeypatch, required, outcome):
    monkeypatch.setenv("RANKMIX_REQUIRE_DATA", required)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception)) as caught:
        load("meath")
    assert caught.type is outcome
    assert not server.requests
