"""The real service, with real HTTP and SMTP servers, through outages and kills."""

import numpy as np
import pytest

from tests.gateway.outbound.messages.servers import SECRET, Web
from tests.gateway.service.installation import HURRIED, Installation, interval_lines, wait_until

pytestmark = pytest.mark.slow

PRELUDE = f"""{HURRIED}
from gateway.outbound.messages import messenger
messenger.LOOK_S, messenger.FIRST_RETRY_S, messenger._LONGEST_URGENT_RETRY_S = 0.1, 2, 2
"""
OPENED = "Check on them now: Fast heart rate (bed-01)"
ENDED = "Ended: Fast heart rate (bed-01)"


def beats(bpm, minutes):
    return interval_lines(60 / bpm + 0.01 * np.sin(np.arange(bpm * minutes)))


def test_messages_outlast_outages_and_kills_and_come_once(database, stack, web, mail, free_port):
    hanging, monitor = Web(stack, free_port()).start(), Web(stack, free_port()).start()
    hanging.answering.clear()
    more = "[notices]\nrate_minutes = 1\nto_bed_by = 'off'\nup_by = 'off'\n"
    more += f"[heartbeat]\nurl = 'http://127.0.0.1:{monitor.port}/{SECRET}'\nevery_s = 1\n"
    for name, server in (("hanging", hanging), ("web", web), ("mail", mail)):
        more += f"[[recipients]]\nname = '{name}'\nurl = '{server.url}'\nat_once = ['heart_high']\n"
    service = Installation(database.parent, stack, ["wrist"], more, prelude=PRELUDE, rr=True)
    logs = []

    def kill_and_start():
        service.process.kill()
        service.wait_for_exit()
        logs.append(service.log)
        service.start()
        service.wait_for_log("Recording")

    def wait_for_told(ended):
        rows = "select * from told_notices where kind = 'heart_high' and recipient != 'hanging'"
        rows += f" and end_unix_s is {'not' * ended} null"
        wait_until(lambda: len(service.query(rows)) == 2)

    service.wait_for_log("Recording")
    assert not monitor.got
    service.accept("wrist").sendall(beats(130, 6))
    for name in ("web", "mail"):
        service.wait_for_log(f"Messages to {name}: The server cannot be reached.")
    wait_until(lambda: hanging.requests and monitor.got)
    web.start()
    wait_until(lambda: service.query("select * from recipients where delivered_unix_s"))
    kill_and_start()  # with one delivered, one waiting and one under way
    mail.start()
    wait_for_told(ended=False)
    kill_and_start()
    service.send("wrist", text=beats(60, 12))
    wait_for_told(ended=True)
    service.plant("print('loaded:', {'apprise', 'requests'} & set(sys.modules), file=sys.stderr)")
    logs.append(service.stop())
    assert web.titles == mail.titles == [OPENED, ENDED]
    assert "loaded: set()" in logs[-1]
    assert SECRET not in "".join(logs)
    assert SECRET.encode() not in database.read_bytes()
