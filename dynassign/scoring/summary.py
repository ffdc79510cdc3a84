"""How the records were understood, for the user to check."""

import numpy as np

from dynassign.messages.words import count_of, listed
from dynassign.scoring.records import NONE, Records

_MOST_LOCATIONS = 60


def summary(records: Records) -> str:
    uses = {repr(name): use for name, use in records.uses.items()}
    width = max(map(len, uses))
    lines = [_cases(records), _sizes(records), _locations(records), *outcomes_in_words(records)]
    for location in sorted({location for location, _ in records.eligibility}):
        needs = " and ".join(f"a member with {rule}" for at, rule in records.eligibility if at == location)
        count = int((~records.ruled_out[:, location]).sum())
        lines.append(
            f"{records.locations[location]!r} needs {needs}. That leaves it open to {count_of(count, 'case')}."
        )
    lines.append("The columns:")
    lines += [f"  {name:<{width}}  {use}" for name, use in uses.items()]
    return "\n  ".join([f"How {records.name} was read:", *lines])


def _cases(records: Records) -> str:
    said = f"{count_of(records.rows_read, 'row')}, which form {count_of(len(records.ids), 'case')}"
    if records.order is None:
        said += f", from {records.days.min()} to {records.days.max()}"
    stays = np.bincount(records.persons)
    if stays.max() > 1:
        said += f". They are {len(stays):,} different persons or households"
        return f"{said}, and {(stays > 1).sum():,} of those come more than once."
    return f"{said}. No id comes back."


def _sizes(records: Records) -> str:
    sizes = records.sizes
    if sizes.min() == sizes.max():
        return f"Each case takes {count_of(sizes[0], 'seat')}."
    return f"A case takes {sizes.min():,} to {sizes.max():,} seats, one for each member: {sizes.sum():,} in all."


def _locations(records: Records) -> str:
    counts = np.bincount(records.placed[records.placed != NONE], minlength=len(records.locations))
    named = [f"{name!r} {count:,}" for name, count in zip(records.locations, counts, strict=True)]
    if len(named) > _MOST_LOCATIONS:
        named[_MOST_LOCATIONS:] = [f"and {len(named) - _MOST_LOCATIONS:,} more locations"]
    unplaced = int((records.placed == NONE).sum())
    return f"Cases by location: {', '.join(named)}." + f" Not placed: {unplaced:,}." * bool(unplaced)


def outcomes_in_words(records: Records) -> list[str]:
    """What counts as a success, and how often it happened."""
    found = records.outcomes
    assert found is not None
    counted = found.values[records.people.counts]
    known = counted[~np.isnan(counted)]
    if not len(known):
        return ["No outcome is known."]
    if found.successes:
        successes, failures = listed(found.successes), listed(found.failures)
        said = [
            f"The outcome counts as a success if it is {successes}, and not if it is {failures}.",
            f"Of {len(known):,} known outcomes, {known.sum():,.0f} are successes ({known.mean():.1%}).",
        ]
    else:
        least, most, mean = (f"{number:,.6g}" for number in (known.min(), known.max(), known.mean()))
        said = [
            "The outcome counts as an amount, not as a success or a failure.",
            f"Its {len(known):,} values run from {least} to {most}, with a mean of {mean}.",
        ]
    if unknown := len(counted) - len(known):
        said.append(f"For {count_of(unknown, 'row')} the outcome is not known.")
    if others := len(found.values) - len(counted):
        said.append(f"The outcomes of {count_of(others, 'row')} do not count, because of the rules for who counts.")
    return said
