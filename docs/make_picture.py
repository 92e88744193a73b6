"""Makes dashboard.svg again, from the demo near its end."""

import asyncio
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from labx.bench.rehearsal.simulation import demo_job, on_its_bench
from labx.dashboard.app import Dashboard
from labx.dashboard.launch import session_link


async def photograph(app: Dashboard) -> str:
    async with app.run_test(size=(170, 48)) as pilot:
        while not (app.board.result and len(app.board.result.points) > 23):
            await pilot.pause(0.1)
        return app.export_screenshot()


with TemporaryDirectory() as folder:
    job = demo_job("phemt", "keysight-pna", "keithley-2400", False, Path(folder))
    with on_its_bench(job) as ready, session_link(ready) as (_, link):
        svg = asyncio.run(photograph(Dashboard(link)))
# With the reader's own fonts, so that the picture fetches nothing.
svg = re.sub(r"@font-face\s*\{.*?\}|<!--.*?-->", "", svg, flags=re.DOTALL)
svg = svg.replace("Fira Code", "DejaVu Sans Mono, Menlo, Consolas")
Path(__file__).with_name("dashboard.svg").write_text(svg, encoding="utf-8")
