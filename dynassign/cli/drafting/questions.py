"""What `init` cannot know: asked at a terminal, and otherwise named by its flag."""

import sys
from collections.abc import Callable, Mapping
from typing import TypeVar

from dynassign.cli.terminal import say
from dynassign.cli.voice import audience
from dynassign.errors import InputError, refusal
from dynassign.messages.audience import Audience
from dynassign.messages.words import printable

Answer = TypeVar("Answer")


def at_a_terminal() -> bool:
    """Whether someone can see a question and answer it."""
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def ask(question: str, understand: Callable[[str], Answer], flag_advice: str) -> Answer:
    """Ask until `understand` raises no InputError. If the input ends first, the error is `flag_advice`."""
    sys.stdout.flush()
    while True:
        print(printable(question), end=" ", file=sys.stderr, flush=True)
        line = sys.stdin.readline()
        if not line:
            say("")
            raise refusal("no_answer", advice=flag_advice)
        try:
            return understand(line.strip())
        except InputError as error:
            say(error.worded(Audience(**audience())))


def one_of(meanings: Mapping[str, Answer], default: Answer | None = None) -> Callable[[str], Answer]:
    """Understands any of these words, or its beginning. The default, if there is one, stands for an empty line."""

    def understand(answer: str) -> Answer:
        if not answer and default is not None:
            return default
        meant = {meaning for word, meaning in meanings.items() if word.startswith(answer.lower())}
        if len(meant) != 1:
            raise refusal("answer_not_understood", answers=" or ".join(list(meanings)[:2]))
        return meant.pop()

    return understand
