"""The officer's pages: adding the items that have arrived, and placing those that wait."""

from collections.abc import Callable

from fastapi import APIRouter
from starlette.responses import Response

from dynassign.desk import actions, adding, chain, unusual
from dynassign.desk.entries import Entry
from dynassign.desk.options import options_of_all
from dynassign.desk.reading import TypedItem, Upload
from dynassign.desk.web.guard import UPLOAD_BYTES
from dynassign.desk.web.item_form import ItemForm
from dynassign.desk.web.uploads import upload_of
from dynassign.desk.web.visit import Message, Officer, Viewer, Visit, messages_of
from dynassign.errors import InputError, refusal, worded_for
from dynassign.messages.words import listed

router = APIRouter()
#: The page ranks all that wait, each time that something changes.
MOST_WAITING = 200
_MOST_NAMED = 20
#: What the page calls the options that a message may name.
FIELD_NAMES = {
    "skip_rows": "the box 'Leave out rows'",
    "items.sheet": "the field 'Sheet'",
    "success": "the field 'Success'",
}
EXPLAINED_BY_THE_FORM = ("blank_values_forbidden", "unchosen_agents_forbidden", "written_unlike_earlier_tables")


@router.get("/")
def waiting_page(visit: Viewer, placed: str = "") -> Response:
    notices = visit.desk.setup.new_notices()
    with visit.desk.asking() as cohort:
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
    if later := chain.link_to_next(visit.desk):
        messages.append(Message("Note", f"This period has ended. New arrivals go to the next desk, {later['path']}."))
    token = actions.batch_token(batch)
    return visit.page(
        "waiting.html",
        *messages,
        batch=batch,
        token=token,
        to_come=to_come,
        has_placed=bool(placed),
        has_ended=bool(later),
    )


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
    return _after_placing(visit, [entry], *messages_of(notices))


@router.post("/accept-all")
def accept_all(visit: Officer) -> Response:
    return _after_placing(visit, actions.accept(visit.desk, visit.signature(), token=visit.text("advice")))


@router.get("/add")
def add_page(visit: Officer) -> Response:
    if chain.link_to_next(visit.desk):
        return visit.go_to("/")
    return _add_page(visit)


@router.post("/add/file")
def add_file(visit: Officer) -> Response:
    return _add(visit, lambda: upload_of(visit))


@router.post("/add/typed")
def add_typed(visit: Officer) -> Response:
    return _add(visit, lambda: ItemForm(visit.desk.setup).read(visit.text))


def _add(visit: Visit, read: Callable[[], Upload | TypedItem]) -> Response:
    notices = visit.desk.setup.new_notices()
    try:
        with worded_for(names=FIELD_NAMES), visit.desk.speaking():
            given = read()
            signature = visit.signature(given.content if isinstance(given, Upload) else None)
            sheet, skips_rows = visit.text("sheet") or None, bool(visit.text("skip-rows"))
            added = adding.add(visit.desk, given, signature, notices, sheet, MOST_WAITING, skips_rows)
    except InputError as error:
        if error.code == "done_already":
            raise
        return _add_page(visit, str(error))
    count = visit.site.words.labels.count(len(added))
    first = Message("Done", f"Added {count}.") if added else Message("Not done", "Nothing new was added.")
    explained = EXPLAINED_BY_THE_FORM if isinstance(given, TypedItem) else ()
    # The next page names unusual items by itself. An officer cannot name the cohort.
    unsaid = (*explained, *unusual.CODES, "cohort_not_named")
    return visit.go_to("/", first, *messages_of(notices, without=unsaid))


def _add_page(visit: Visit, problem: str | None = None) -> Response:
    """After a problem, the form keeps what was typed."""
    messages = [Message("Not done", problem)] if problem else []
    values = {"megabytes": UPLOAD_BYTES // 10**6, "most_waiting": MOST_WAITING, "form": ItemForm(visit.desk.setup)}
    return visit.page("add.html", *messages, status=422 if problem else 200, field=visit.text, **values)


def _after_placing(visit: Visit, entries: list[Entry], *messages: Message) -> Response:
    """The page that follows has no button on its first screen, so that a second click cannot place someone else."""
    said = [f"{entry.item} is {entry.outcome}." for entry in entries[:_MOST_NAMED]]
    if len(entries) > _MOST_NAMED:
        said.append(visit.site.words.say("The other {count} are under All items.", count=len(entries) - _MOST_NAMED))
    if len(entries) > 1 and (left_out := [str(entry.item) for entry in entries if entry.agent is None]):
        messages = (Message("Take care", f"Left unplaced: {listed(left_out, _MOST_NAMED)}."), *messages)
    return visit.go_to("/?placed=1", Message("Done", " ".join(said)), *messages)
