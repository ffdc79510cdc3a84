"""The commands for a desk's web page: serving it, its users, and a demo."""

import contextlib
import getpass
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from dynassign.cli.desk import By, DeskArgument, signed
from dynassign.cli.options import option
from dynassign.desk.roles import Role
from dynassign.errors import refusal

Port = Annotated[int, option("0 takes any that is free.", metavar="N", min=0, max=65535)]
_USUAL_PORT = 8350


def serve(
    desk: DeskArgument,
    port: Port = _USUAL_PORT,
    host: Annotated[str, option("The address to listen on.", metavar="ADDRESS")] = "127.0.0.1",
    allowed_host: Annotated[
        list[str] | None, option("A name under which people reach the page. Repeatable.", metavar="NAME")
    ] = None,
) -> None:
    """Start the desk's web page. It always needs a login.

    \b
    Examples:
      dynassign desk serve desk.db
      dynassign desk serve desk.db --allowed-host desk.example.org
    """
    from dynassign.cli.terminal import say
    from dynassign.desk.accounts import Accounts
    from dynassign.desk.keeper import DeskKeeper
    from dynassign.desk.web import app

    keeper = DeskKeeper(desk)
    on_every_address = host in ("", "0.0.0.0", "::")
    if on_every_address and not allowed_host:
        raise refusal("allowed_host_missing", host=host)
    page = app.make_app(keeper, [*(allowed_host or []), *([] if on_every_address else [host])])
    listener = app.listen(host, port)
    if not Accounts(keeper.file).users():
        say(f"Nobody can log in yet. Add a user: dynassign desk user {desk} NAME --role manager")
    if host not in app.LOOPBACK:
        say("The page itself has no TLS, so passwords cross the network in the clear. Put a TLS proxy in front of it.")
    name = allowed_host[0] if allowed_host and on_every_address else f"[{host}]" if ":" in host else host
    print(f"The desk is at http://{name}:{listener.getsockname()[1]}/  Stop it with Ctrl+C.", flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        app.serve(page, listener)


def user(
    desk: DeskArgument,
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Without it, the users are listed.")] = None,
    role: Annotated[Role | None, option("A viewer looks, an officer also places, a manager also corrects.")] = None,
    new_password: Annotated[bool, option("Give an existing user a new password.", "--new-password")] = False,
    remove: Annotated[bool, option("End this user's access at once.", "--remove")] = False,
    by: By = None,
) -> None:
    """Add, change, remove or list the users of the page.

    The password is asked for. Without a terminal, it is the first line of standard input.

    \b
    Examples:
      dynassign desk user desk.db officer1 --role officer
      dynassign desk user desk.db officer1 --remove
    """
    from dynassign.desk.accounts import Accounts
    from dynassign.desk.file import DeskFile

    accounts = Accounts(DeskFile(desk))
    if (name is None) == bool(role or new_password or remove) or (remove and (role or new_password)):
        raise refusal("user_arguments_clash")
    if name is None:
        print("\n".join(f"{one.name} ({one.role})" for one in accounts.users()) or "The desk has no users.")
    elif remove:
        accounts.remove_user(name, signed(by))
        print(f"Removed {name}.")
    else:
        old = accounts.named(name)
        new_role = role or (old.role if old else None)
        if new_role is None:
            raise refusal("new_user_incomplete", name=name, needs="a --role")
        if old and old.role == new_role and not new_password:
            raise refusal("user_exists", name=old.name, role=old.role)
        accounts.set_user(name, new_role, _read_password() if new_password or not old else None, signed(by))
        print(f"{name} can log in as {new_role}.")
        if old and not new_password:
            print("The password is unchanged. To change it, give --new-password.")


def demo(port: Port = _USUAL_PORT) -> None:
    """Open a desk with synthetic families to try. It is deleted when you stop it.

    \b
    Example:
      dynassign desk demo
    """
    from dynassign.cli.terminal import say
    from dynassign.desk.demo import make_demo

    say("Making a desk with synthetic families, and playing a pilot before it ...")
    with tempfile.TemporaryDirectory() as folder:
        desk, arrivals = Path(folder, "synthetic-desk.db"), Path(folder, "synthetic-arrivals.csv")
        for name, password in make_demo(desk, arrivals, with_pilot=True).items():
            print(f"Log in as {name:<7} with the password {password}")
        print(f"More families to upload are in {arrivals}")
        print("The manager's page Review shows how last year's pilot turned out.")
        serve(str(desk), port)


def _read_password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    password = getpass.getpass("Password: ")
    if getpass.getpass("The same again: ") != password:
        raise refusal("passwords_differ")
    return password
