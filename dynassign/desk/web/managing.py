"""The pages that look back, and the manager's corrections."""

import contextlib
import math
from urllib.parse import urlencode

from fastapi import APIRouter
from starlette.exceptions import HTTPException
from starlette.responses import Response

from dynassign import limits
from dynassign.api.live_limits import amount_left
from dynassign.desk import actions, adding, export, overview, revising, story
from dynassign.desk.chain import chain_of
from dynassign.desk.entries import Action, DeskItem, Entry
from dynassign.desk.web.item_form import ItemForm
from dynassign.desk.web.placing import EXPLAINED_BY_THE_FORM
from dynassign.desk.web.visit import Manager, Message, Viewer, Visit, messages_of
from dynassign.errors import FORM, InputError, refusal
from dynassign.playing.events import LimitRevised, SeatsRevised

router = APIRouter()
_MOST_ROWS = 200


@router.get("/items")
def items_page(visit: Viewer, find: str = "", page: str = "1") -> Response:
    with visit.desk.file.reading() as log:
        latest = log.latest_of_each_item(find.strip())[::-1]
        overridden = {one.entry.seq for one in overview.overrides_in(log).overrides}
    pages = max(math.ceil(len(latest) / _MOST_ROWS), 1)
    number = min(max(int(page[:9]) if page.isascii() and page.isdecimal() else 1, 1), pages)
    return visit.page(
        "items.html",
        latest=latest[(number - 1) * _MOST_ROWS :][:_MOST_ROWS],
        count=len(latest),
        overridden=overridden,
        find=find,
        page=number,
        pages=pages,
        is_pilot_running=bool(visit.desk.running_pilot()),
    )


@router.get("/item")
def item_page(visit: Viewer, id: str = "") -> Response:
    """The story of an earlier period's item comes from its own desk, and can only be read."""
    try:
        told = story.story_of(visit.desk, id)
    except InputError as error:
        desks = chain_of(visit.desk).desks
        for earlier in reversed(desks[: desks.index(visit.desk)]):
            with contextlib.suppress(InputError):
                told = story.story_of(earlier, id)
                note = Message("Note", f"This is from an earlier period. To change it, use {earlier.file.path.name}.")
                return visit.page("item.html", note, story=told, form=None, words=told.words)
        raise HTTPException(404, str(error)) from None
    form, fields = _correction_form(visit, told.item)
    return visit.page("item.html", story=told, form=form, fields=fields)


def _correction_form(visit: Visit, item: DeskItem) -> tuple[ItemForm, dict[str, str]]:
    form = ItemForm(visit.desk.setup, item)
    return form, form.fields(visit.desk.written().get("decimal", "."))


@router.post("/correct")
def correct(visit: Manager) -> Response:
    """Values that a pilot hides are not in the form, and stay as they are."""
    told, notices = story.story_of(visit.desk, visit.text("item")), visit.desk.setup.new_notices()
    form, fields = _correction_form(visit, told.item)
    kept = {
        name: text for name, text in fields.items() if name == "id" or (told.is_hidden and name.startswith("value-"))
    }
    seen = _number(visit, "placed-in")
    shown = _correction_form(visit, told.item_as_of(seen or told.latest.seq))[1]
    untouched = [name for name in form.field_names if visit.text(name) == shown.get(name, "")]
    visit.newer_fields = {name: fields.get(name, "") for name in untouched}
    actions.refuse_if_changed(told.latest, seen)
    with visit.desk.speaking():
        given = form.read(lambda name: kept.get(name, visit.text(name)))
    if set(form.field_names) <= {*untouched, *kept}:
        raise refusal("nothing_to_correct", FORM)
    (entry,) = adding.correct(visit.desk, given, visit.signature(), notices, seen=seen)
    return _done(visit, entry, *messages_of(notices, without=EXPLAINED_BY_THE_FORM))


@router.post("/cancel")
def cancel(visit: Manager) -> Response:
    return _done(visit, actions.cancel(visit.desk, visit.text("item"), visit.signature(), _number(visit, "placed-in")))


@router.post("/withdraw")
def withdraw(visit: Manager) -> Response:
    return _done(
        visit, actions.withdraw(visit.desk, visit.text("item"), visit.signature(), _number(visit, "placed-in"))
    )


@router.post("/restore")
def restore(visit: Manager) -> Response:
    return _done(visit, actions.restore(visit.desk, visit.text("item"), visit.signature(), _number(visit, "placed-in")))


@router.get("/seats")
def seats_page(visit: Viewer) -> Response:
    with visit.desk.looking() as cohort:
        rows, to_come, waiting = overview.seats_of(cohort), cohort.to_come, len(cohort.waiting)
        caps, coming = overview.caps_of(cohort), overview.coming_revisions(cohort)
    with visit.desk.file.reading() as log:
        revisions = [*log.of_action(Action.REVISE), *log.of_action(Action.CALL_OFF)]
    revisions = sorted(revisions, key=lambda entry: -entry.seq)[:_MOST_ROWS]
    said = [(entry, story.sentence_of(entry, visit.desk.setup.group_names)) for entry in revisions]
    return visit.page(
        "seats.html", revisions=said, rows=rows, caps=caps, coming=coming, to_come=to_come, waiting=waiting
    )


@router.post("/seats")
def revise_seats(visit: Manager) -> Response:
    """Only the fields that were filled in count. Each comes with the number that was shown beside it."""
    notices, signature = visit.desk.setup.new_notices(), visit.signature()
    with visit.desk.changing(signature) as change:
        cohort, revisions, remaining = change.cohort, [], None
        for number, row in enumerate(overview.seats_of(cohort)):
            seats, minimum = _number(visit, f"left-{number}"), _number(visit, f"minimum-{number}")
            if (seats, minimum) == (None, None):
                continue
            if _number(visit, f"shown-{number}") != row.left:
                raise refusal("seats_changed", what=f"The seats at {row.name} have")
            if minimum is not None and _number(visit, f"shown-minimum-{number}") not in (None, row.minimum):
                raise refusal("seats_changed", what=f"The minimum of {row.name} has")
            seats = row.left if seats is None else seats
            if minimum is not None and minimum > row.taken + seats:
                raise refusal("minimum_above_new_seats", agent=row.name, seats=row.taken + seats, minimum=minimum)
            short = None if minimum is None else minimum - row.taken
            revisions.append(SeatsRevised(row.agent, row.quota, seats, short))
        of_limits = []
        for number, cap in enumerate(overview.caps_of(cohort)):
            if text := visit.text(f"limit-{number}").strip():
                if visit.text(f"shown-limit-{number}") != str(cap.left):
                    raise refusal("seats_changed", what=f"What is left of {cap.name} has")
                of_limits.append(LimitRevised(number, amount_left(text, cap.limit)))
        if (to_come := _number(visit, "to-come", limits.ITEMS_TO_COME - len(cohort.waiting))) is not None:
            if _number(visit, "shown-to-come") != cohort.to_come:
                raise refusal("seats_changed", what="The number still to come has")
            remaining = to_come + len(cohort.waiting)
        if not revisions and not of_limits and remaining is None:
            raise refusal("no_number_filled_in")
        entry = revising.record_revision(change, revisions, of_limits, remaining, signature, notices)
    return visit.go_to("/seats", _said(visit, entry), *messages_of(notices))


@router.post("/cancel-revision")
def cancel_revision(visit: Manager) -> Response:
    day, _, agent = visit.text("revision").partition(":")
    return visit.go_to(
        "/seats", _said(visit, revising.cancel_revision(visit.desk, day, agent or None, visit.signature()))
    )


@router.get("/overrides")
def overrides_page(visit: Manager) -> Response:
    with visit.desk.file.reading() as log:
        found = overview.overrides_in(log)
    pilot = visit.desk.running_pilot()
    return visit.page("overrides.html", found=found, with_costs=not (pilot and pilot.is_blind))


@router.get("/export")
def download(visit: Manager, form: str = "csv") -> Response:
    if form not in export.FORMS:
        raise HTTPException(404)
    headers = {"Content-Disposition": f'attachment; filename="placements.{form}"'}
    content, _ = export.exported(visit.desk, form, is_for_page=True)
    return Response(content, media_type="application/octet-stream", headers=headers)


def item_path(item: str) -> str:
    return f"/item?{urlencode({'id': item})}"


def _done(visit: Visit, entry: Entry, *messages: Message) -> Response:
    return visit.go_to(item_path(str(entry.item)), _said(visit, entry), *messages)


def _said(visit: Visit, entry: Entry) -> Message:
    return Message("Done", story.sentence_of(entry, visit.desk.setup.group_names))


def _number(visit: Visit, name: str, most: int = limits.SEATS) -> int | None:
    """None if the field is blank."""
    text = visit.text(name).strip()
    if text and not (text.isascii() and text.isdecimal() and len(text) < 20 and int(text) <= most):
        raise refusal("not_a_whole_number", text=text[:20], most=most)
    return int(text) if text else None
