"""What the commands that read the history share: finding it, and writing out the answer."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from headworks.control.errors import InputError
from headworks.gateway.cli.output import refuse_overwrite, replacing, say

if TYPE_CHECKING:
    from headworks.gateway.historian.database import Database
    from headworks.gateway.reports.catalog import Catalog

Site = Annotated[str | None, typer.Option(metavar="NAME", help="Whose history, in a database that gateways share.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write this file instead of printing.")
]


@contextmanager
def opened(
    config: str | None,
    data_dir: Path | None,
    database: str | None,
    site: str | None,
    create: bool = False,
    output: Path | None = None,
) -> Iterator[tuple["Database", str]]:
    """The database and the site. Where nothing names the site and the database has just one, it is that one."""
    from headworks.gateway.config.loader import locate
    from headworks.gateway.historian.database import Database, Unavailable
    from headworks.gateway.historian.reader import site_names

    located = locate(config, data_dir, database)
    store = Database(located.history, located.data_dir)
    refuse_overwrite([output], [store.file, located.data_dir / "spool.db", Path(config) if config else None])
    if store.file and not store.file.exists():
        if not create:
            raise InputError(f"There is no history in {store.file}. Give the gateway's --data-dir or --database.")
        store.file.parent.mkdir(parents=True, exist_ok=True)
    try:
        if site is None:
            site, sites = located.gateway.site, [] if config else site_names(store)
            if len(sites) > 1 and site not in sites:
                raise InputError(f"Several sites share this database. Choose one with --site: {', '.join(sites)}.")
            site = sites[0] if len(sites) == 1 else site
        yield store, site
    except Unavailable as error:
        raise InputError(str(error)) from None
    finally:
        store.close()


def deliver(pieces: Iterable[bytes], output: Path | None) -> None:
    if output is None:
        sys.stdout.buffer.writelines(pieces)
        sys.stdout.buffer.flush()
        return
    with replacing(output) as draft, draft.open("wb") as file:
        file.writelines(pieces)
    say(f"Wrote {output}", aside=True)


def catalog_of(site: str, config: str | None, data_dir: Path | None, needed: bool) -> "Catalog":
    """The gateway's own, in the display units of ``config`` if that is given."""
    from headworks.gateway.config.loader import locate
    from headworks.gateway.reports.catalog import Catalog

    if not needed:
        return Catalog(site)
    located = locate(config, data_dir, None)
    catalog = Catalog.load(located.data_dir, site)
    if not catalog.tags:
        say(f"The gateway of {site} has not described its tags in {located.data_dir}: states are numbers.", aside=True)
    return replace(catalog, display=located.gateway.display) if config else catalog
