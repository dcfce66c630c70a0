"""`headworks nodeset`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from headworks.gateway.cli import options
from headworks.gateway.cli.output import refuse_overwrite, replacing, say

commands = Typer()


@commands.command()
def nodeset(
    config: options.ConfigArgument = "veas",
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write here instead of to standard output.")
    ] = None,
) -> None:
    """Export the OPC UA model as NodeSet2 XML, without touching any device."""
    import asyncio
    import tempfile

    from headworks.gateway.config.loader import files_of, load
    from headworks.gateway.historian.selection import select
    from headworks.gateway.opcua.nodeset import export
    from headworks.gateway.runtime.assembly import assemble

    settings = load(config)
    refuse_overwrite([output], files_of(config, settings))

    async def build(data_dir: Path) -> bytes:
        core = assemble(settings.overridden(data_dir=data_dir), 1.0, {})
        core.historian.recorded = select(settings.history, core.table.tags)
        return export(core)

    with tempfile.TemporaryDirectory() as folder:  # so that a running gateway's state is left alone
        document = asyncio.run(build(Path(folder)))
    if output is None:
        sys.stdout.buffer.write(document)
    else:
        with replacing(output) as draft:
            draft.write_bytes(document)
        say(f"Wrote {output}.")
