"""A real server for a desk, and a client that fills in the page's own forms."""

import contextlib
import html
import re
import subprocess

import httpx

from dynassign.desk.accounts import Accounts
from dynassign.desk.entries import Signature
from dynassign.desk.file import DeskFile
from dynassign.desk.roles import Role
from tests.processes import Family
from tests.studies import COMMAND

PASSWORD = "a long enough password"


def add_user(path, name, role=None):
    Accounts(DeskFile(path)).set_user(name, Role(role or name), PASSWORD, Signature("test"))


@contextlib.contextmanager
def served(path, *flags):
    """Yields the page's address."""
    with Family([*COMMAND, "desk", "serve", path, "--port", 0, *flags], stdout=subprocess.PIPE) as server:
        yield re.search(r"http://\S+", server.stdout.readline())[0].rstrip("/")


class Visitor(httpx.Client):
    def __init__(self, url, name=None):
        super().__init__(base_url=url, trust_env=False, timeout=240)
        if name:
            assert self.log_in(name).status_code == 303

    def log_in(self, name, password=PASSWORD):
        return self.post("/login", data=self.form("/login", "/login") | {"name": name, "password": password})

    def form(self, page, action, number=0):
        """The hidden fields of a form on a page."""
        forms = re.findall(rf'<form[^>]* action="{action}".*?</form>', self.get(page).text, re.DOTALL)
        fields = re.findall(r'type="hidden" name="(.*?)" value="(.*?)"', forms[number])
        return {name: html.unescape(value) for name, value in fields}

    def submit(self, action, fields, **options):
        """The messages on the page that follows."""
        page = self.post(action, data=fields, follow_redirects=True, **options).text
        return html.unescape(" ".join(re.findall(r"<p class=\"[a-z-]+\"><strong>(.*?)</p>", page, re.DOTALL)))
