"""`review`: how the placements of some desks turned out."""

import os
import textwrap
from collections.abc import Sequence
from importlib import resources
from typing import Any

import jinja2
import pandas as pd

from dynassign.desk.desk import Desk
from dynassign.desk.file import write_private
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.reviewing.findings import Findings, findings_of
from dynassign.desk.reviewing.pilot import ARM_COLUMNS, ENROLLED_COLUMNS
from dynassign.desk.reviewing.sections import Sections
from dynassign.errors import refusal
from dynassign.messages.words import printable
from dynassign.storage.single_file import check_destination

_PAGES = "dynassign.desk.web"


class Review:
    """The outcomes at some desks, against their scores, and the result of their pilot. Get one from `review`.

    Attributes
    ----------
    scores : DataFrame
        A row for all placed items, and then one for each `month`, `agent` and `group`. `items` counts the outcomes
        that are known, and `missing` the others. `predicted` and `real` are means of the known ones. `difference` is
        real less predicted, and `low` and `high` are the ends of its 95% interval.
    pilot : DataFrame
        One row: `items`, which counts the outcomes, and the rule's `gain` with the `low` and `high` ends of its 95%
        interval. A positive gain is always better. It is empty until the pilot is full or ended.
    arms : DataFrame
        For each arm: its `items`, how many were `placed`, the share of those that `followed` the advice, how many
        `borrowed` seats, the `outcomes` known and `missing`, and at the end their `mean`.
    enrolled : DataFrame
        Once the pilot has ended, all that its gain rests on: each `item` with its `arm`, whether it was `withdrawn`,
        its `mean_score`, `best_score` and `size` at the draw, and its `outcome`.
    missing : DataFrame
        The placed items that have no outcome: `desk`, `item`, `day`, `agent` and `group`.
    notices, notice_codes : list of str
        What to keep in mind, and a stable code for each. `scores_off` says that the scores have gone stale.
    """

    def __init__(self, found: Findings) -> None:
        self._sections = Sections(found)
        result = found.pilot
        estimates = [(result.outcomes, *result.gain)] if result and result.gain else []
        self.scores = found.scores
        self.pilot = pd.DataFrame(estimates, columns=["items", "gain", "low", "high"])
        self.arms = result.arms if result else pd.DataFrame(columns=list(ARM_COLUMNS))
        self.enrolled = result.enrolled if result else pd.DataFrame(columns=list(ENROLLED_COLUMNS))
        missing = found.items[found.items.real.isna()]
        self.missing = missing[["desk", "item", "day", "agent", "group"]].reset_index(drop=True)
        self.notices, self.notice_codes = found.notices.lines(), found.notices.codes()

    def __repr__(self) -> str:
        lines = []
        for section in self._sections.all():
            said = [section.answer, *(f"Take care: {one}" for one in section.cautions), *section.sentences]
            lines += [section.question, *map(_wrapped, said)]
            for table in section.tables:
                lines += ["", textwrap.indent(table.to_string(index=False), "  ")]
            lines += [*[""] * bool(section.notes), *map(_wrapped, section.notes), ""]
        return printable("\n".join([*lines, self._sections.source()]))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the review as one HTML file that needs no other. It names items, so only you can read the file.

        Parameters
        ----------
        path
            The file to write or replace. Its name ends in `.html`.
        """
        check_destination(os.fspath(path), (".html", ".htm"))
        pages = jinja2.Environment(
            loader=jinja2.PackageLoader(_PAGES), autoescape=True, undefined=jinja2.StrictUndefined
        )
        style = resources.files(_PAGES).joinpath("templates/style.css").read_text("utf-8")
        page = pages.get_template("review_file.html").render(review=self._sections, style=style)
        write_private(os.fspath(path), page.encode())


def review(desks: Desk | str | os.PathLike[str] | Sequence[Desk | str | os.PathLike[str]]) -> Review:
    """Say how the placements at some desks turned out, as `dynassign review` does. It changes nothing.

    Parameters
    ----------
    desks
        One or more desks, or their files. A pilot is always analysed with all its desks, which are looked for if
        they are not among these.

    Returns
    -------
    Review

    Warns
    -----
    NoticeWarning
        For each thing to keep in mind. `Review.notices` keeps them.
    """
    found = findings_of(list(map(_keeper_of, desks if isinstance(desks, list | tuple) else [desks])))
    found.notices.warn(stacklevel=2)
    return Review(found)


def _keeper_of(given: Any) -> DeskKeeper:
    if not isinstance(given, Desk | str | os.PathLike):
        raise refusal(
            "wrong_type", given=type(given).__name__, name="desks", wanted="a list of desks or of their files"
        )
    return given._desk if isinstance(given, Desk) else DeskKeeper(given)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
