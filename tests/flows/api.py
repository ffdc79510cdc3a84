"""Prefect's API, as its UI calls it."""

import httpx

from tests.processes import wait_for


def ask(method, url, body=None):
    def attempt():
        answer = httpx.request(method, url, json=body, timeout=60)
        return answer.status_code != 503 and answer.raise_for_status()  # 503: its SQLite is busy.

    answer = wait_for(attempt)
    return answer.json() if answer.content else None


def last_states(url):
    """The state of the latest flow run, and those of its stages once they have all ended."""
    run = ask("POST", f"{url}/flow_runs/filter", {"sort": "START_TIME_DESC", "limit": 1})[0]

    def stages():
        found = ask("POST", f"{url}/task_runs/filter", {"flow_runs": {"id": {"any_": [run["id"]]}}})
        return len(found) > 1 and all(task["end_time"] for task in found) and {task["state_type"] for task in found}

    return run["state_type"], wait_for(stages, 60)


def cancel(url, run):
    answer = ask("POST", f"{url}/flow_runs/{run}/set_state", {"state": {"type": "CANCELLING", "name": "Cancelling"}})
    assert answer["status"] == "ACCEPT"
