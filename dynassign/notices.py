"""What a run read, skipped and assumed, for the terminal, the report and `run.json`."""

from collections import defaultdict

from dynassign.errors import listed


class Notices:
    """Each notice is kept once, in order. A sweep repeats most of them for every scenario."""

    def __init__(self) -> None:
        self._subjects: dict[str, dict[str, None]] = defaultdict(dict)
        self._cautions: set[str] = set()

    def add(self, text: str, about: str | None = None) -> None:
        """Notices with the same text are merged, and list everything that they are `about`."""
        subjects = self._subjects[text]
        if about is not None:
            subjects[about] = None

    def caution(self, text: str, about: str | None = None) -> None:
        """A notice that changes what the result means, and so stands beside the report's headline."""
        self._cautions.add(text)
        self.add(text, about)

    def records(self) -> list[tuple[str, str | None, bool]]:
        """Each text, what it is about, and whether it is a caution."""
        return [
            (text, about, text in self._cautions)
            for text, subjects in self._subjects.items()
            for about in subjects or (None,)
        ]

    def lines(self, only_cautions: bool = False) -> list[str]:
        return [
            f"{text}: {listed(about)}." if about else text
            for text, about in self._subjects.items()
            if text in self._cautions or not only_cautions
        ]
