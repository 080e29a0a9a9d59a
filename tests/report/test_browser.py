"""In a real browser the page fits a phone and a desk, and loads nothing."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from rankmix import PlackettLuceMixture
from rankmix.report import segment_report

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
NAMES = ["抹茶", "شاي بالنعناع", "a long name " * 9, "Kapitänsmütze" * 4, "<script>"]
# Frames give any width, where a window has a least one.
FRAMES = """
<iframe src="page.html" width="340"></iframe>
<iframe src="page.html" width="1200"></iframe>
<script>
onload = () => document.body.innerText = JSON.stringify([...Array(2).keys()].map(i => {
  const page = frames[i].document;
  const pictures = page.querySelectorAll("main > .cards .strip, .map");
  const resources = frames[i].performance.getEntriesByType("resource");
  return {
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    narrowest: Math.min(...[...pictures].map(picture => picture.clientWidth)),
    tableTop: page.querySelector(".grid").getBoundingClientRect().top,
    loaded: resources.length + page.scripts.length,
  };
}));
</script>
"""


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
@pytest.mark.parametrize(("n_items", "n_segments"), [(3, 1), (40, 8)])
def test_the_page_fits(n_items, n_segments, tmp_path):
    names = [f"{NAMES[i % len(NAMES)]} {i}" for i in range(n_items)]
    worths = np.random.default_rng(0).lognormal(size=(n_segments, n_items))
    model = PlackettLuceMixture.from_parameters(
        np.full(n_segments, 1 / n_segments), pd.DataFrame(worths, columns=names)
    )
    X = pd.DataFrame(model.sample(30, random_state=0)[0], columns=names)
    segment_report(model, X, random_state=0).to_html(tmp_path / "page.html")
    (tmp_path / "frames.html").write_text(FRAMES)
    flags = [
        *("--headless", "--no-sandbox", "--disable-gpu", "--dump-dom"),
        *("--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"),
        # The browser's own services must not reach the network either.
        *("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"),
    ]
    command = [BROWSER, *flags, (tmp_path / "frames.html").as_uri()]
    # The browser hangs under the sanitizer's runtime.
    env = os.environ | {"LD_PRELOAD": ""}
    shown = subprocess.check_output(command, text=True, env=env, timeout=300)
    for page in json.loads(re.search(r"\[\{.*\}\]", shown)[0]):
        assert (page["overflow"], page["loaded"]) == (0, 0)
        assert page["narrowest"] > 40
        # The leading table starts within two screens of a phone.
        assert page["tableTop"] < 1300
