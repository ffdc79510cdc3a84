"""Worlds that a user's function makes. Each is a cohort, and is made anew wherever it is needed."""

import hashlib
import inspect
import pickle
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from dynassign.errors import InputError, refusal
from dynassign.inputs.cohorts import Cohort, cohorts_of
from dynassign.inputs.dataset import Dataset
from dynassign.inputs.loading import Loader
from dynassign.inputs.seats_file import SeatsFile
from dynassign.inputs.settings import declared_files
from dynassign.inputs.study import ItemsFile, Study
from dynassign.inputs.study_file import StudyFile
from dynassign.mechanisms import pickling, user_code
from dynassign.notices import Notices
from dynassign.reading.frames import marked_as_array
from dynassign.reading.read import Reader
from dynassign.solver.draws import key_of

#: The study's keys that a world's hashes leave out, in the form of Pydantic's `exclude`. They change no world.
_UNHASHED_KEYS: Any = {
    **dict.fromkeys(["mechanisms", "replicates", "labels", "sweep", "code_folders"], True),
    "items": {"worlds", "depends_on"},
}


@dataclass(frozen=True)
class Generator:
    """The user's function. It travels as bytes, and each world gets a copy of its own, with globals of its own."""

    name: str
    pickled: bytes
    files: dict[str, bytes]
    source_hash: str  # Of its code, the values that it refers to, and its files.

    @classmethod
    def of(cls, study: Study, source: StudyFile, reader: Reader) -> Self:
        """The study's generator, once it has made the same first world twice."""
        name = str(study.items.generator)
        try:
            module, code = None, source.objects.mechanisms.get(name)
            if code is None:
                module, code = source.find_code(name)
            pickled, files = pickling.pickled(code), declared_files(study.items.depends_on or [], reader)
            contents = {name: hashlib.sha256(one).digest() for name, one in files.items()}
            parts = pickled.source(module), pickled.fingerprint, contents
            generator = cls(name, pickled.content, files, hashlib.sha256(repr(parts).encode()).hexdigest())
            once, again = generator.tables(study, 1), generator.tables(study, 1)
            if not all(table.equals(again[section]) for section, table in once.items()):
                raise refusal("generator_does_not_repeat", name=name, world=1)
        except InputError as error:
            raise error.at(source.where("items.generator")) from None
        return generator

    def tables(self, study: Study, world: int) -> dict[str, pd.DataFrame]:
        """A world's `items`, and its `history` if it has one."""
        code, options = pickle.loads(self.pickled), study.items.model_dump()["options"] or {}
        options |= {"files": dict(self.files)} if self.files else {}
        rng = np.random.default_rng(key_of(study.seed, "world", world))
        unused = _state_of(rng)
        try:
            inspect.signature(code).bind(rng, **options)
        except TypeError as error:
            raise refusal("generator_cannot_be_called", name=self.name, error=error) from None
        try:
            made = code(rng, **options)
        except (Exception, SystemExit) as error:  # The user's function can raise anything.
            why = user_code.describe_failure(error).partition("\n")[0]
            raise refusal("generator_failed", name=self.name, world=world, why=why) from None
        if _state_of(rng) == unused and (study.items.worlds or 1) > 1:
            raise refusal("generator_ignores_rng", name=self.name)
        match made:
            case [pd.DataFrame() as items, None]:
                return {"items": items}
            case [pd.DataFrame() as items, pd.DataFrame() as history]:
                return {"items": items, "history": history}
        kinds = ", ".join(type(part).__name__ for part in (made if isinstance(made, tuple) else [made]))
        raise refusal("generator_returned_other", name=self.name, kinds=kinds)


def _state_of(rng: np.random.Generator) -> str:
    return repr((rng.bit_generator.state, rng.bit_generator.seed_seq))


@dataclass(frozen=True, eq=False)
class Worlds:
    """All that a worker needs to make any world of one scenario."""

    generator: Generator
    study: Study
    seats: SeatsFile | None

    @cached_property
    def tables_identity(self) -> str:
        """With a world's number, all that determines its items and its history."""
        keys = self.study.model_dump_json(include={"objective", "seed", "items"}, exclude=_UNHASHED_KEYS)
        return self.generator.source_hash + keys

    @cached_property
    def identity(self) -> str:
        """With a world's number, all that determines its cohort."""
        keys = self.study.model_dump_json(exclude=_UNHASHED_KEYS | {"capacity": {"path"}})
        parts = self.generator.source_hash, keys, self.seats and self.seats.rows
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def planned(self, notices: Notices) -> tuple[Dataset, list[Cohort]]:
        """The first world's data, and a cohort for each world. Each is a stand-in: see `real_cohort`."""
        data, first = self.made(1, notices)
        count = self.study.items.worlds or 1
        notices.record("worlds_are_synthetic", name=self.generator.name, worlds=count, agents=data.items.agents)
        cohorts = [replace(first, name=f"world {number}", world=number) for number in range(1, count + 1)]
        return replace(data, worlds=self), cohorts

    def made(self, world: int, notices: Notices) -> tuple[Dataset, Cohort]:
        """A world, read by the same code as a study's files.

        Nothing in it is doubted. Among thousands of random tables, a row is bound to look like a total by chance.
        """
        tables = self.generator.tables(self.study, world)
        names = {section: f"the {section} of world {world}" for section in tables}
        frames = {names[section]: marked_as_array(table.copy(deep=False)) for section, table in tables.items()}
        items = self.study.items.model_copy(update={"path": names["items"], "generator": None})
        history = ItemsFile(path=names["history"]) if "history" in names else None
        study = self.study.model_copy(update={"items": items, "history": history})
        loader = Loader(Reader(frames=frames, notices=notices), seats=self.seats)
        data = loader.dataset(study)
        [cohort] = cohorts_of(loader.problem(study), data, notices, f"world {world}")
        return data, replace(cohort, world=world)


def real_cohort(data: Dataset, cohort: Cohort) -> tuple[Dataset, Cohort, Notices]:
    """A planned cohort's data, the cohort itself, and what was noticed in reading it.

    In a plan, each world's cohort is only a numbered copy of the first. This calls the generator to make the real one.
    A study without a generator gets back what it gave.
    """
    if data.worlds is None or cohort.world is None:
        return data, cohort, Notices()
    own_data, own = data.worlds.made(cohort.world, notices := Notices())
    if own_data.items.agents != data.items.agents:
        raise refusal("worlds_have_other_agents", world=own.world, own=own_data.items.agents, first=data.items.agents)
    if _planned_traits(own_data, own) != _planned_traits(data, cohort):
        raise refusal("worlds_differ_in_kind", world=own.world)
    return own_data, own, notices


def _planned_traits(data: Dataset, cohort: Cohort) -> tuple[bool, ...]:
    """What the plan reads from the first world alone, and so must be the same in every world."""
    items, history = data.items, data.history
    lacks = (items.placed is None, items.groups is None, items.ranks is None, history.groups is None)
    return *lacks, not len(history.costs), cohort.like_actual
