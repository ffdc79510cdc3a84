"""Running the examples of a page of the manual, as a reader would."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
_BLOCK = re.compile(r"^```(sh|python|yaml)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)


class Example(NamedTuple):
    language: str
    code: str
    shown: str  # The part of its output that the page shows.


def examples_in(page: Path) -> list[Example]:
    return [Example(*parts) for parts in _BLOCK.findall(page.read_text("utf-8"))]


def run_page(page: Path, folder: Path) -> Iterator[tuple[Example, str]]:
    """Each example with its output. A study is saved as `study.yaml` and run, and Python as `my_rules.py`."""
    shutil.copytree(ROOT / "conf", folder / "conf")
    search_path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": search_path, "COLUMNS": "80"}  # The width decides where lines break.
    for example in examples_in(page):
        program = ["sh", "-ec", example.code]
        if example.language == "yaml":
            (folder / "study.yaml").write_text(example.code)
            program = ["dynassign", "run", "study.yaml", "--engine", "inline", "--out", "as-written"]
        elif example.language == "python":
            (folder / "my_rules.py").write_text(example.code)
            program = [sys.executable, "my_rules.py"]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        done = subprocess.run(program, cwd=folder, env=environment, encoding="utf-8", **pipes)
        if done.returncode:
            raise RuntimeError(f"An example of {page.name} failed:\n{example.code}\n{done.stdout}")
        yield example, done.stdout
