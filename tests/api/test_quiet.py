import subprocess
import sys

SCRIPT = """
import asyncio
from api.cli.options import quieten_dask

quieten_dask()
loop = asyncio.new_event_loop()
for error in (TimeoutError("Timeout"), ValueError("a real fault")):
    loop.create_future().set_exception(error)
loop.close()
"""


def test_a_timer_that_nobody_awaits_is_not_reported_but_a_fault_is():
    shown = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True).stderr
    assert "ValueError: a real fault" in shown and "Timeout" not in shown
