"""The kinds of value that the keys of a study take."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def normalized_word(value: Any) -> Any:
    """A key's word as we spell it: `maximize`, from ` Maximise`."""
    return re.sub(r"ise$", "ize", value.strip().lower()) if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    """A single value as a list of one."""
    return value if isinstance(value, list | tuple) or value is None else [value]


def _no_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


Whole = Annotated[int, BeforeValidator(_no_bool)]
Count = Annotated[Whole, Field(ge=1)]
Number = Annotated[float, BeforeValidator(_no_bool), Field(allow_inf_nan=False)]
Word = BeforeValidator(normalized_word)
Names = Annotated[list[str], BeforeValidator(as_list)]


class Keys(BaseModel):
    """A section of a study. It cannot be changed, and it refuses keys that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)
