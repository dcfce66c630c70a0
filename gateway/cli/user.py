"""`headworks user`."""

import getpass
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from headworks.control.errors import InputError
from headworks.gateway.cli import options
from headworks.gateway.cli.output import confirm_change

if TYPE_CHECKING:
    from headworks.gateway.security.users import Users

user = Typer(help="Manage who may log in. A running gateway follows at once.", no_args_is_help=True)
commands = Typer()
commands.add_typer(user, name="user")

Name = Annotated[str, Argument(metavar="NAME")]


class RoleName(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    ENGINEER = "engineer"


def _users(config: str | None, data_dir: Path | None, database: str | None) -> "Users":
    from headworks.gateway.config.loader import locate
    from headworks.gateway.security.users import Users

    return Users(locate(config, data_dir, database).data_dir)


def _ask_password(from_stdin: bool) -> str:
    if from_stdin:
        return sys.stdin.readline(4096).removeprefix("\ufeff").rstrip("\r\n")
    if not sys.stdin.isatty():
        raise InputError("There is no terminal to ask for the password on. Use --password-stdin.")
    password = getpass.getpass()
    if getpass.getpass("Once more: ") != password:
        raise InputError("The two passwords differ.")
    return password


@user.command()
def add(
    name: Name,
    role: Annotated[RoleName, Option(case_sensitive=False, help="Viewers read, operators steer, engineers tune.")],
    password_stdin: Annotated[bool, Option("--password-stdin", help="Read the password from standard input.")] = False,
    replace: Annotated[bool, Option("--replace", help="Give an existing user a new role and password.")] = False,
    config: options.ConfigOption = None,
    data_dir: options.DataDir = None,
    database: options.Database = None,
) -> None:
    """Add a user."""
    from headworks.gateway.model.tags import Role

    users = _users(config, data_dir, database)
    existed = name in users.read()
    users.add(name, Role[role.name], _ask_password(password_stdin), replace=replace)
    confirm_change(
        users.data_dir,
        "user",
        f"Gave {name} a new password and the role {role}" if existed else f"Added {name} as {role}",
    )


@user.command("list")
def list_users(
    config: options.ConfigOption = None, data_dir: options.DataDir = None, database: options.Database = None
) -> None:
    """List the users and their roles."""
    for name, entry in sorted(_users(config, data_dir, database).read().items()):
        print(f"{name}\t{entry.role.name.lower()}")


@user.command()
def remove(
    name: Name, config: options.ConfigOption = None, data_dir: options.DataDir = None, database: options.Database = None
) -> None:
    """Remove a user, and end their sessions."""
    users = _users(config, data_dir, database)
    users.remove(name)
    confirm_change(users.data_dir, "user", f"Removed {name}")
