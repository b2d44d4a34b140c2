"""A small process that acts when its parent cannot: after a kill or a crash, or during a hang.

The parent sends its orders down a pipe, and the system closes that pipe when the parent ends, in whatever way. The
guardian then ends the parent's children, removes its scratch folders, and names the estimator that it was in.
"""

import json
import shutil
import sys
import threading
from contextlib import suppress
from pathlib import Path

from simstudy.system.platforms import kill_group
from simstudy.system.whereabouts import Watch


def main() -> None:
    orders: dict[tuple[str, str], Watch | None] = {}
    reader = threading.Thread(target=_take_orders, args=(orders,))
    reader.start()
    while reader.is_alive():
        reader.join(1)
        for watch in filter(None, list(orders.values())):
            with suppress(OSError):  # the order has just been withdrawn
                if (spot := watch.look()) and (notice := watch.notice(spot)):
                    print(notice, file=sys.stderr, flush=True)
    _act(orders)


def _take_orders(orders: dict[tuple[str, str], Watch | None]) -> None:
    for line in sys.stdin:
        verb, subject, stands = json.loads(line)
        if stands:
            orders[verb, subject] = Watch(Path(subject)) if verb == "watch" else None
        else:
            orders.pop((verb, subject), None)


def _act(orders: dict[tuple[str, str], Watch | None]) -> None:
    for pid in [subject for verb, subject in orders if verb == "kill"]:
        kill_group(int(pid))
    for watch in filter(None, orders.values()):
        with suppress(OSError):
            if spot := watch.look():
                print(f"The process ended during {spot}.", file=sys.stderr, flush=True)
    for folder in [subject for verb, subject in orders if verb == "remove"]:
        shutil.rmtree(folder, ignore_errors=True)
