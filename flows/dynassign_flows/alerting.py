"""Telling somebody of a scheduled study's alerts: in its folder, as Prefect events, and by notifications."""

import contextlib
import hashlib
import json
import logging
from collections.abc import Iterable, Iterator
from typing import Any, cast

from apprise import Apprise
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.notifications import AppriseNotificationBlock, CustomWebhookNotificationBlock
from pydantic import SecretStr

from dynassign.errors import InputError, RunError, refusal
from dynassign.report.alerts import Alert
from dynassign.report.page import render
from dynassign.results import load
from dynassign.storage.folder import PRIVATE_FOLDER, Folder
from dynassign.storage.table_files import as_json
from dynassign_flows.runner import say
from dynassign_flows.stages import emit_alerts

#: All that a notification says of an alert. Its own sentence may name a person, a place or a cell of a file.
_HEADLINES = {
    "result_worse": "The advised rule did clearly worse in the newest cohort than before. Its report says how.",
    "scores_off": "The scores are far from the newest outcomes. Its report says how.",
    "data_overdue": "A cohort's data is overdue. Its report says which.",
    "run_failed": "A run failed. The log of `dynassign serve` says why.",
}
_SENT = f"{PRIVATE_FOLDER}/notified"


def failure_alert(reason: str) -> Alert:
    sentence = f"The last scheduled run failed, so these results may be out of date. {reason}"
    return {"code": "run_failed", "sentence": sentence}


def _key_of(alert: Alert) -> str:
    """It stays the same while the alert stands. Runs that fail in turn for one reason are one alert."""
    return hashlib.sha256(f"{alert['code']} {alert.get('since', alert['sentence'])}".encode()).hexdigest()[:16]


def _put_in_results(out: str, failure: Alert) -> None:
    """Put a failure at the top of the last good results, if there are any. The next good run takes it away."""
    folder = Folder(out)
    if folder.description() is None:
        return
    with folder.claimed():
        run = folder.description() or {}
        others = [alert for alert in run.get("alerts", []) if alert["code"] != failure["code"]]
        folder.write("run.json", as_json(run | {"alerts": [failure, *others]}))
        folder.write("report.html", render(load(out)).encode())


@contextlib.contextmanager
def _nothing_logged() -> Iterator[None]:
    """Apprise and httpx both log the URL, which is often a password too."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


@_nothing_logged()
def block_for(url: str) -> NotificationBlock:
    """Prefect's notification for a service that Apprise knows, or else for a plain web hook."""
    if Apprise().add(url):
        return AppriseNotificationBlock(url=SecretStr(url))
    if not url.lower().startswith(("http://", "https://")):
        raise refusal("notify_url_unknown")
    content = {"title": "{{subject}}", "text": "{{subject}}\n{{body}}"}
    keys: dict[str, Any] = {"name": "dynassign", "url": "{{url}}", "json_data": content, "secrets": {"url": url}}
    return CustomWebhookNotificationBlock(**keys)


class Watch:
    """Hears how each run of a served study ended. Only this process has the `block`, so no run can log its URL."""

    def __init__(self, study_name: str, out: str, block: NotificationBlock | None) -> None:
        self._study_name, self._out, self._block = study_name, out, block
        self._sent: set[str] = set()  # The alerts that stand and were sent. The folder keeps them over a restart.
        with contextlib.suppress(ValueError):
            self._sent = set(json.loads(Folder(out).read(_SENT) or b"[]"))

    def run_ended(self, failure: str | None) -> None:
        alerts = [] if failure is None else [failure_alert(failure)]
        emit_alerts(alerts, self._out)
        try:
            if alerts:
                _put_in_results(self._out, alerts[0])
            stored = (Folder(self._out).description() or {}).get("alerts", [])
        except (InputError, RunError) as error:
            say(f"The alerts in {self._out} are out of reach: {error}")
            self._send(alerts, standing=self._sent)
        else:
            self._send(alerts + [alert for alert in stored if alert["code"] != "run_failed"], standing=())

    def _send(self, alerts: list[Alert], standing: Iterable[str]) -> None:
        """Send those that are new. One that does not get through is tried again after the next run."""
        if self._block is None:
            return
        sent = set(standing)
        for alert in alerts:
            key = _key_of(alert)
            if key in self._sent or self._notify(self._block, alert["code"]):
                sent.add(key)
        if sent != self._sent:
            self._sent = sent
            with contextlib.suppress(RunError):
                Folder(self._out).write(_SENT, json.dumps(sorted(sent)).encode())

    def _notify(self, block: NotificationBlock, code: str) -> bool:
        try:
            with _nothing_logged(), block.raise_on_failure():
                cast(Any, block).notify(f"{self._study_name}: {_HEADLINES[code]}", f"dynassign alert: {code}")
        except Exception as error:  # Its message may hold the URL, so only its kind is told.
            status = getattr(getattr(error, "response", None), "status_code", None)
            why = f"status {status}" if status else type(error).__name__
            say(f"The notification of {code} did not get through ({why}). It is tried again while the alert stands.")
            return False
        say(f"Sent a notification of {code}.")
        return True
