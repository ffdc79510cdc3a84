"""The layout of a command's `--help`: its common flags first, and the others by topic."""

from typing import Any

from typer.core import TyperCommand

_FIRST_STUDY = "--maximize --minimize --capacity --history --arrival --placed-at --size"
#: By command. One that is not listed has so few flags that those without a topic come first.
COMMON = {
    "run": f"--out --set --engine --format {_FIRST_STUDY}",
    "init": f"{_FIRST_STUDY} --id --ignore --study",
    "score": "--placed-at --outcome --out --id --arrival --size --ignore --new",
    "recommend": "--study --capacity --to-come --history --maximize --minimize --write-seats --top --format",
}
TOPICS = {
    "More columns": "--id --arrival --placed-at --size --tied-to --group --batch --ignore --choice --allowed",
    "Seats": "--capacity --per --supply-ratio --unplaced-value --may-decline --place",
    "Cohorts (the periods to replay)": "--cohort-days --cohort-items --cohort-by --cohort-every --last --cohort",
    "Real outcomes": "--outcome --chances",
    "The outcome models": "--feature --only --combine --outcome-lag --min-people --quarters",
    "Mechanisms": "--mechanism --draws --stretch --half-life --replicates --order",
    "If the file is read wrongly": "--sheet --dates --decimal --encoding --blank --header --transpose",
    "Where the work is done": "--engine --workers --scheduler --wait --partition",
}
_FEW_FLAGS = 8


class GroupedCommand(TyperCommand):
    """Typer groups flags only in Rich's boxes, which are slow to load and cut long names short."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        described = [(one, record) for one in self.get_params(ctx) if (record := one.get_help_record(ctx))]
        is_of_desk = ctx.parent is not None and ctx.parent.info_name == "desk"
        topics = TOPICS if len(described) > _FEW_FLAGS and not is_of_desk else {}
        common = [] if is_of_desk else COMMON.get(self.name or "", "").split()
        rest = "Other options" if common else "Options"
        titles = ["Common options", *topics, rest] if common else [rest, *topics]
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ["Arguments", *titles]}
        for parameter, record in sorted(described, key=lambda pair: _rank(pair[0].opts[0], common)):
            flag = parameter.opts[0]
            title = next((title for title, flags in topics.items() if flag in flags.split()), rest)
            if parameter.param_type_name == "argument":
                title = "Arguments"
            sections["Common options" if flag in common else title].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)


def _rank(flag: str, common: list[str]) -> int:
    return common.index(flag) if flag in common else len(common)
