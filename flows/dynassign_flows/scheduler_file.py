"""A scheduler that is named by the file that Dask writes for it. Dask's own reader waits for ever for a missing one."""

import json
import os
import threading
import time
from pathlib import Path

from dynassign.errors import refusal


def is_file(scheduler: str) -> bool:
    return "://" not in scheduler and (scheduler.lower().endswith(".json") or os.path.isfile(scheduler))


def address_in(file: str, seconds: float, closing: threading.Event) -> str:
    """A scheduler that was started a moment ago has `seconds` to write its file."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            content = json.loads(Path(file).expanduser().read_bytes())
            break
        except FileNotFoundError:
            fault = "does not exist. Is the scheduler running?"
        except ValueError:
            fault = "is half written, or is not JSON."
        except OSError as error:
            raise refusal("scheduler_file_unusable", file, fault=f"cannot be read ({error.strerror}).") from None
        if time.monotonic() > deadline or closing.wait(0.1):
            raise refusal("scheduler_file_unusable", file, fault=fault)
    match content:
        case {"address": str(address)} if "://" in address and content.get("type", "Scheduler") == "Scheduler":
            return address
    raise refusal("scheduler_file_unusable", file, fault="holds no scheduler's address.")
