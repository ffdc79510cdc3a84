"""The officer's pages: adding the items that have arrived, and placing those that wait."""

import gzip
import io
import re
import zipfile
import zlib
from contextlib import suppress

from fastapi import APIRouter
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.responses import Response

from dynassign.desk import actions, unusual
from dynassign.desk.entries import Entry, Signature
from dynassign.desk.options import options_of_all
from dynassign.desk.reading import TypedItem, Upload
from dynassign.desk.web.guard import TOO_LARGE, UPLOAD_BYTES
from dynassign.desk.web.visit import Message, Officer, Viewer, Visit, messages_of
from dynassign.errors import InputError, refusal, worded_for
from dynassign.messages.words import listed

router = APIRouter()
#: The page ranks all that wait, each time that something changes.
MOST_WAITING = 200
_UNZIPPED_BYTES = 10 * UPLOAD_BYTES


@router.get("/")
def waiting_page(visit: Viewer) -> Response:
    notices = visit.desk.setup.new_notices()
    with visit.desk.looking() as cohort:
        rankings, fault = actions.advice_or_fault(cohort, notices)
        batch = options_of_all(cohort, rankings)
        to_come = cohort.to_come
    messages = messages_of(notices)
    if fault:
        first_line = fault.partition("\n")[0]
        messages.append(Message("Take care", f"No advice can be given. {first_line}"))
    if not rankings and (stuck := [shown.item.id for shown in batch if not shown.possible_agents]):
        problem = visit.site.words.say("There is no room for {ids} at any agent that is allowed.", ids=listed(stuck))
        messages.append(Message("Take care", problem))
    return visit.page("waiting.html", *messages, batch=batch, token=actions.batch_token(batch), to_come=to_come)


@router.post("/place")
def place(visit: Officer) -> Response:
    agents: dict[str, str | None] = {str(number): name for number, name in enumerate(visit.desk.setup.agents)}
    agents["none"] = None
    if visit.text("agent") not in agents:
        with visit.desk.speaking():
            raise refusal("agent_not_chosen")
    agent = agents[visit.text("agent")]
    notices = visit.desk.setup.new_notices()
    entry = actions.place(visit.desk, visit.text("item"), agent, visit.signature(), visit.text("advice"), notices)
    return visit.go_to("/", _placed([entry]), *messages_of(notices))


@router.post("/accept-all")
def accept_all(visit: Officer) -> Response:
    return visit.go_to("/", _placed(actions.accept(visit.desk, visit.signature(), token=visit.text("advice"))))


@router.get("/add")
def add_page(visit: Officer) -> Response:
    return _add_page(visit)


@router.post("/add/file")
def add_file(visit: Officer) -> Response:
    file = visit.form.get("file")
    if not isinstance(file, UploadFile) or not file.filename:
        return _add_page(visit, "Choose a file first.")
    content = file.file.read()
    if len(content) > UPLOAD_BYTES or _unzips_too_large(content):
        raise HTTPException(413, f"{TOO_LARGE} Unzipped, it may have {_UNZIPPED_BYTES // 10**6} MB.")
    name = re.sub(r"[^\w .()-]", "_", re.split(r"[/\\]", file.filename)[-1])[-100:] or "The file"
    return _add(visit, Upload(name, content), visit.signature(content))


@router.post("/add/typed")
def add_typed(visit: Officer) -> Response:
    setup = visit.desk.setup
    named = {key: getattr(setup.study.items, key) for key in ("arrival", "size", "tied_to", "group")}
    cells = {name: visit.text(key) for key, name in ({"id": setup.id_column} | named).items() if isinstance(name, str)}
    numbers = {name: visit.text(f"number-{number}") for number, name in enumerate(setup.number_columns)}
    for limit in setup.study.limits:  # Uses by agent that are all left blank are looked up in the desk's table.
        if not any(numbers.get(name) for name in map(limit.use_column, setup.agents)):
            numbers = {name: text for name, text in numbers.items() if not name.startswith(limit.use_column(""))}
    cells = numbers | cells
    is_percentage = setup.labels.in_percent and not setup.study.items.choice_values
    for number, agent in enumerate(setup.agents):
        text = visit.text(f"value-{number}").strip()
        digits = text.rstrip("% ") if is_percentage else text
        if text and not (setup.study.items.codes or re.fullmatch("[-+]?[0-9.,]+", digits)):
            return _add_page(visit, f"{text!r}, for {agent}, is not a number. Correct it.")
        if is_percentage and digits == text and re.fullmatch("0?[.,]0*[1-9][0-9]*", text):
            cure = f"If you mean that, type {text}%. If not, type it like 48.5."
            return _add_page(visit, f"The form is in percent, so {text} for {agent} is under 1%. {cure}")
        cells[agent] = f"{digits}%" if text and is_percentage else text
    if not any(cells[agent] for agent in setup.agents):
        return _add_page(visit, visit.site.words.say("Give a value for at least one agent."))
    if (tie := visit.text("tied_to")) and not cells.get(tie):
        return _add_page(visit, f"Give a value for {tie}, since it must go there.")
    return _add(visit, TypedItem(cells), visit.signature())


def _add(visit: Visit, given: Upload | TypedItem, signature: Signature) -> Response:
    notices = visit.desk.setup.new_notices()
    try:
        with worded_for(names={"skip_rows": "the box 'Leave out rows'", "items.sheet": "the field 'Sheet'"}):
            sheet, skips_rows = visit.text("sheet") or None, bool(visit.text("skip-rows"))
            added = actions.add(visit.desk, given, signature, notices, sheet, MOST_WAITING, skips_rows)
    except InputError as error:
        if error.code == "done_already":
            raise
        return _add_page(visit, str(error))
    count = visit.site.words.labels.count(len(added))
    first = Message("Done", f"Added {count}.") if added else Message("Not done", "Nothing new was added.")
    explained = (
        ("blank_values_forbidden", "unchosen_agents_forbidden", "written_unlike_earlier_tables")
        if isinstance(given, TypedItem)
        else ()
    )
    # The next page names unusual items by itself. An officer cannot name the cohort.
    unsaid = (*explained, *unusual.CODES, "cohort_not_named")
    return visit.go_to("/", first, *messages_of(notices, without=unsaid))


def _add_page(visit: Visit, problem: str | None = None) -> Response:
    """After a problem, the form keeps what was typed."""
    messages = [Message("Not done", problem)] if problem else []
    limits = {"megabytes": UPLOAD_BYTES // 10**6, "most_waiting": MOST_WAITING}
    return visit.page("add.html", *messages, status=422 if problem else 200, typed=visit.text, **limits)


def _placed(entries: list[Entry]) -> Message:
    return Message("Done", " ".join(f"{entry.item} is {entry.outcome}." for entry in entries))


def _unzips_too_large(content: bytes, depth: int = 0) -> bool:
    """Whether it holds too much once unpacked, at any depth. A damaged file is left for the reader to refuse."""
    with suppress(OSError, EOFError, RuntimeError, ValueError, zlib.error, zipfile.BadZipFile):
        if content.startswith(b"\x1f\x8b"):
            inner = gzip.GzipFile(fileobj=io.BytesIO(content)).read(_UNZIPPED_BYTES + 1)
            return depth > 2 or len(inner) > _UNZIPPED_BYTES or _unzips_too_large(inner, depth + 1)
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = archive.infolist()
                if depth > 2 or sum(member.file_size for member in members) > _UNZIPPED_BYTES:
                    return True
                return any(_unzips_too_large(archive.read(member), depth + 1) for member in members)
    return False
