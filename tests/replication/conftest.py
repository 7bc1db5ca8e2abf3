import http.server
import threading

import numpy as np
import pandas as pd
import pytest

from ivdose_paper.harness import jtpa_file


class Mirror(http.server.HTTPServer):
    """Serves ``content`` on the loopback interface, or 404 while there is none."""

    content, requests = None, 0


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(404 if self.server.content is None else 200)
        self.end_headers()
        self.wfile.write(self.server.content or b"")

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def mirror(monkeypatch, tmp_path):
    """In every test, the download goes to a server of our own and to an empty cache."""
    with Mirror(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(jtpa_file, "URL", f"http://127.0.0.1:{server.server_port}/jtpa.csv")
        monkeypatch.setattr(jtpa_file, "cache_folder", lambda: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("IVDOSE_JTPA", raising=False)
        yield server
        server.shutdown()


@pytest.fixture(scope="session")
def stand_in(tmp_path_factory):
    """A file shaped like the JTPA data, in which each year of education adds 300 to earnings."""
    rng, n = np.random.default_rng(0), 6000
    sex, schools, ability = rng.integers(0, 2, n), rng.integers(0, 15, n), rng.normal(size=n)
    pull = np.where(rng.random(n) < 0.8, (schools - 7) / 2, 2 * ability)
    years = np.clip(np.round(11.5 + pull + rng.normal(size=n)), 8, 15)
    earnings = 300 * years + 500 * ability + 200 * (sex - 0.5)
    path = tmp_path_factory.mktemp("data") / "stand_in.csv"
    pd.DataFrame({"L": sex, "Z": schools, "A": years, "Y": earnings}).to_csv(path)
    return path
