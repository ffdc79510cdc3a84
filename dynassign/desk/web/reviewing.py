"""The manager's page on outcomes and the pilot."""

from fastapi import APIRouter
from starlette.responses import Response

from dynassign.desk import outcomes
from dynassign.desk.chain import chain_of
from dynassign.desk.reviewing.findings import findings_of
from dynassign.desk.reviewing.sections import Sections
from dynassign.desk.web.placing import FIELD_NAMES
from dynassign.desk.web.uploads import upload_of
from dynassign.desk.web.visit import Manager, Message, messages_of
from dynassign.errors import worded_for
from dynassign.messages.words import count_of

router = APIRouter()


@router.get("/review")
def review_page(visit: Manager) -> Response:
    """The review covers the desks of the other periods too."""
    desks = chain_of(visit.desk).desks
    running = [pilot for desk in desks if (pilot := desk.running_pilot())]
    sections = Sections(findings_of(desks), running[-1] if running else None)
    return visit.page("review.html", review=sections, is_running=bool(visit.desk.running_pilot()))


@router.post("/outcomes")
def record_outcomes(visit: Manager) -> Response:
    notices, upload = visit.desk.setup.new_notices(), upload_of(visit)
    success = [word.strip() for word in visit.text("success").split(",") if word.strip()]
    with worded_for(names=FIELD_NAMES):
        signature, sheet = visit.signature(upload.content), visit.text("sheet") or None
        count = outcomes.record(visit.desk, upload, signature, notices, sheet, success or None)
    done = Message("Done", f"Recorded {count_of(count, 'outcome')}.")
    return visit.go_to("/review", done if count else Message("Note", "No outcome was new."), *messages_of(notices))


@router.post("/end-pilot")
def end_pilot(visit: Manager) -> Response:
    notices = visit.desk.setup.new_notices()
    outcomes.end_pilot(visit.desk, visit.signature(), notices)
    return visit.go_to("/review", Message("Done", "The pilot has ended."), *messages_of(notices))
