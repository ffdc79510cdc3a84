"""The messages, as they are read from their files."""

import functools
import tomllib
from importlib import resources
from typing import NamedTuple

TOPICS = ("files", "cells", "dates", "studies", "seats", "results", "scoring", "live", "desk", "calls")


class Wording(NamedTuple):
    topic: str
    severity: str
    parts: list[str]


@functools.cache
def catalog() -> dict[str, Wording]:
    """The wording of each code."""
    return {
        code: Wording(topic, severity, text.split(" | "))
        for topic in TOPICS
        for severity, texts in tomllib.loads(text_of(topic)).items()
        for code, text in texts.items()
    }


def text_of(topic: str) -> str:
    return resources.files(__package__).joinpath(f"{topic}.toml").read_text(encoding="utf-8")
