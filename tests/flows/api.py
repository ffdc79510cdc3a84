"""Prefect's API, as its UI calls it."""

import httpx

from tests.processes import wait_for


def ask(method, url, body=None):
    def attempt():
        answer = httpx.request(method, url, json=body, timeout=60)
        return answer.status_code != 503 and answer.raise_for_status()  # 503: its SQLite is busy.

    answer = wait_for(attempt)
    return answer.json() if answer.content else None


def cancel(url, run):
    answer = ask("POST", f"{url}/flow_runs/{run}/set_state", {"state": {"type": "CANCELLING", "name": "Cancelling"}})
    assert answer["status"] == "ACCEPT"
