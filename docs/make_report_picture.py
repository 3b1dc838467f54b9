"""Remake docs/report.png, the picture of the tutorial's report. It needs Chromium on the PATH.

Run it from the checkout's root, as `python -m docs.make_report_picture`.
"""

import io
import re
import subprocess
import sys
from pathlib import Path

from PIL import Image

from tests.browser import browser

DOCS = Path(__file__).parent
RUN = DOCS.parent / "results" / "gallery" / "village"
REPLAY_STEPS = 5

if __name__ == "__main__":
    tutorial = (DOCS / "tutorial.md").read_text("utf-8")
    (village,) = re.findall(r'title="village.yaml"\n(.*?)```', tutorial, re.DOTALL)
    RUN.mkdir(parents=True, exist_ok=True)
    (RUN / "village.yaml").write_text(village, "utf-8")
    command = ["compare", str(RUN / "village.yaml"), "--out", str(RUN), *sys.argv[1:]]
    subprocess.run([sys.executable, "-m", "netsim", *command], check=True)
    with browser() as tab:
        tab.open(RUN / "report.html")
        for _ in range(REPLAY_STEPS):
            tab.click("#replay-step")
        bottom = tab.value("document.getElementById('player').getBoundingClientRect().bottom")
        picture = tab.picture(top=0, height=round(bottom) + 10)
    Image.open(io.BytesIO(picture)).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(
        DOCS / "report.png", optimize=True
    )
