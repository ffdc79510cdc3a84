"""A fitted model: it scores new cases, and is saved as JSON."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import expit

from dynassign.array_types import Floats
from dynassign.errors import refusal
from dynassign.reading import files
from dynassign.scoring.conditions import Eligibility
from dynassign.scoring.features import Feature
from dynassign.scoring.options import ScoringOptions
from dynassign.scoring.trees import Tree, sum_of
from dynassign.storage.json_arrays import array_from_json, array_to_json
from dynassign.storage.single_file import write_file
from dynassign.version import MODEL_FORMAT_VERSION, MODEL_OPENING

_FINGERPRINT_LENGTH = 16


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    options: ScoringOptions  # Those that bear on how a case is read and scored.
    locations: list[str]
    features: list[Feature]
    eligibility: Eligibility
    trees: list[list[Tree]]  # The pooled model's, and then what each location adds to it.
    binary: bool  # Whether a person's outcome is 0 or 1.
    bounds: tuple[float, float]  # Of a person's prediction.
    #: The past cases in order of arrival: `scores` (NaN where not allowed), `sizes`, `tied`, and perhaps `groups`.
    history: dict[str, np.ndarray]
    last_day: str | None  # Of their arrivals, if they had dates.
    has_members: bool  # Whether some case had several rows.
    ranges: dict[str, list[float]]  # Of the features that are numbers.
    outcome_codes: dict[str, float]  # If the outcome was written in words or codes: what each counted as.
    value_labels: dict[str, dict[str, str]]
    written: dict[str, str]  # The records' decimal mark and form of dates, as far as they showed them.
    name = "the model"

    def __repr__(self) -> str:
        return f"dynassign model {self.fingerprint} of {self.options.outcome!r} at {len(self.locations):,} locations"

    @property
    def gives_shares(self) -> bool:
        return self.binary and self.options.combine != "sum"

    @property
    def conditions(self) -> list[str]:
        return list(dict.fromkeys([*self.options.only, *(condition for _, condition in self.eligibility)]))

    @cached_property
    def content(self) -> bytes:
        """Its file."""
        parts = {part.name: getattr(self, part.name) for part in fields(self)} | {
            "options": self.options.model_dump(mode="json", exclude_defaults=True),
            "features": list(map(asdict, self.features)),
            "history": {name: array_to_json(array) for name, array in self.history.items()},
        }
        body = json.dumps(parts, separators=(",", ":"), allow_nan=False).encode()
        return b'%b%d,"fingerprint":"%b","model":%b}\n' % (
            MODEL_OPENING,
            MODEL_FORMAT_VERSION,
            _digest(body).encode(),
            body,
        )

    @cached_property
    def fingerprint(self) -> str:
        return _digest(_body(self.content))

    def predict(self, features: Floats) -> Floats:
        """By person and location."""
        pooled, *effects = (sum_of(trees, features) for trees in self.trees)
        return ((expit(pooled) if self.binary else pooled)[:, None] + np.column_stack(effects)).clip(*self.bounds)

    def save(self, path: str | os.PathLike[str]) -> None:
        check_model_path(os.fspath(path))
        write_file(os.fspath(path), self.content)

    @classmethod
    def load(cls, given: Any) -> Self:
        """From a file, unless it is a model already."""
        if isinstance(given, cls):
            return given
        if not isinstance(given, str | os.PathLike):
            raise refusal("wrong_type", given=type(given).__name__, name="model", wanted="a model's file")
        return cls.parse(bytes(files.read_bytes(os.fspath(given))), os.fspath(given))

    @classmethod
    def parse(cls, content: bytes, name: str) -> Self:
        if not content.startswith(MODEL_OPENING):
            raise refusal("not_a_model", name)
        try:
            stored = json.loads(content)
        except (ValueError, RecursionError):
            raise refusal("model_damaged", name) from None
        if (version := stored["dynassign model"]) != MODEL_FORMAT_VERSION:
            raise refusal("model_from_later_release", name, version=version, newest=MODEL_FORMAT_VERSION)
        if stored.get("fingerprint") != _digest(_body(content)):
            raise refusal("model_damaged", name)
        parts = stored["model"]
        parts["options"] = ScoringOptions.model_validate(parts["options"])
        parts["features"] = [Feature(**one) for one in parts["features"]]
        parts["history"] = {name: array_from_json(array) for name, array in parts["history"].items()}
        model = cls(**parts)
        vars(model)["content"] = content  # So that its fingerprint stays the same in every release.
        return model


def check_model_path(path: str) -> None:
    """Refuse to write a model over anything but another model."""
    if os.path.isdir(path) or (
        os.path.exists(path) and bytes(files.read_bytes(path)[: len(MODEL_OPENING)]) != MODEL_OPENING
    ):
        raise refusal("model_would_replace_file", path)


def _body(content: bytes) -> bytes:
    return content.partition(b'"model":')[2].rstrip()[:-1]


def _digest(body: bytes) -> str:
    return hashlib.sha256(body).hexdigest()[:_FINGERPRINT_LENGTH]
