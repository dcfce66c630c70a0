"""`headworks cert`: the OPC UA clients and authorities that a secured gateway trusts."""

from pathlib import Path
from typing import Annotated

import typer

from headworks.control.errors import InputError
from headworks.gateway.cli.options import ConfigOption, Database, DataDir
from headworks.gateway.cli.output import confirm_change

commands = typer.Typer()
cert = typer.Typer(
    help="Trust, list and remove the certificates of OPC UA clients and authorities.", no_args_is_help=True
)
commands.add_typer(cert, name="cert")

Which = Annotated[
    str, typer.Argument(metavar="FILE", help="A DER or PEM file, or the start of a thumbprint from `cert list`.")
]


def _data_dir(config: str | None, data_dir: Path | None, database: str | None) -> Path:
    from headworks.gateway.config.loader import locate

    return locate(config, data_dir, database).data_dir


@cert.command()
def trust(which: Which, config: ConfigOption = None, data_dir: DataDir = None, database: Database = None) -> None:
    """Let a client connect, or all the clients of an authority. A running gateway needs no restart."""
    from headworks.gateway.security.trust import TrustList
    from headworks.gateway.security.verification import out_of_date, unfit

    folder = _data_dir(config, data_dir, database)
    trust_list = TrustList(folder)
    certificate = trust_list.find(which)[0]
    fault = out_of_date(certificate) if certificate.is_authority else unfit(certificate)
    if fault := fault or trust_list.now().revocation((certificate,)):
        raise InputError(f"The certificate of {certificate.name} {fault}, so no client can connect with it.")
    trust_list.trust(certificate)
    who = f"every client of the authority {certificate.name}" if certificate.is_authority else certificate.name
    confirm_change(folder, "certificate", f"Trusted {who} ({certificate.thumbprint})")


@cert.command()
def issuer(which: Which, config: ConfigOption = None, data_dir: DataDir = None, database: Database = None) -> None:
    """Add authorities that stand between a trusted one and the clients, without trusting them by themselves."""
    from headworks.gateway.security.trust import TrustList

    folder = _data_dir(config, data_dir, database)
    trust_list = TrustList(folder)
    authorities = [certificate for certificate in trust_list.find(which) if certificate.is_authority]
    if not authorities:
        raise InputError(f"{which} is no authority's certificate. For a client's, use `headworks cert trust`.")
    for certificate in authorities:
        trust_list.issuers.add(certificate)
        confirm_change(folder, "certificate", f"Added the issuer {certificate.name} ({certificate.thumbprint})")


@cert.command()
def crl(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A revocation list in DER or PEM form.")],
    config: ConfigOption = None,
    data_dir: DataDir = None,
    database: Database = None,
) -> None:
    """Install an authority's revocation list. A running gateway ends the revoked clients' sessions."""
    from headworks.gateway.security.certificates import common_name, read_revocation_list
    from headworks.gateway.security.trust import TrustList
    from headworks.gateway.security.verification import signer

    folder = _data_dir(config, data_dir, database)
    trust_list, revoked = TrustList(folder), read_revocation_list(file)
    known, name = trust_list.now(), common_name(revoked.issuer)
    authority = signer(revoked, known.trusted | known.issuers)
    if authority is None:
        raise InputError(
            f"{file} is signed by no known authority. First add {name} with `cert trust` or `cert issuer`."
        )
    earlier = [each for each in known.revocation_lists if each != revoked and signer(each, [authority])]
    if any(each.last_update_utc > revoked.last_update_utc for each in earlier):
        raise InputError(f"{file} is older than the list of {name} that is installed.")
    trust_list.revocation_lists.add(revoked)
    for each in earlier:
        trust_list.revocation_lists.remove(each)
    confirm_change(
        folder,
        "certificate",
        f"Installed the revocation list of {name} ({revoked.last_update_utc:%Y-%m-%d}, {len(revoked)} revoked)",
    )


@cert.command("list")
def list_(config: ConfigOption = None, data_dir: DataDir = None, database: Database = None) -> None:
    """Show the gateway's own certificate, those it trusts or has turned away, and the revocation lists."""
    from headworks.gateway.security.certificates import common_name, read_certificate
    from headworks.gateway.security.identity import CERTIFICATE_FILE
    from headworks.gateway.security.trust import TrustList, pki_folder
    from headworks.gateway.security.verification import out_of_date, unfit

    folder = _data_dir(config, data_dir, database)
    trust_list, own = TrustList(folder), pki_folder(folder, "own") / CERTIFICATE_FILE
    known = trust_list.now()
    rows = [("own", read_certificate(own))] if own.exists() else []
    rows += [("trusted", each) for each in trust_list.trusted.contents()]
    rows += [("issuer", each) for each in trust_list.issuers.contents()]
    rows += [("rejected", each) for each in trust_list.rejected.contents() if known.fault((each,))]
    if not rows:
        print(f"There are no certificates in {own.parent.parent}.")
    for place, each in rows:
        fault = known.revocation((each,)) or (out_of_date(each) if each.is_authority else unfit(each))
        name = f"{each.name}, an authority" if each.is_authority else each.name
        print(f"{place:<9}{each.thumbprint}  {name}, {fault or f'valid until {each.expires:%Y-%m-%d}'}")
    current = known.current_lists()
    for revoked in known.revocation_lists:
        due = f", next due {revoked.next_update_utc:%Y-%m-%d}" if revoked.next_update_utc else ""
        remark = f"{len(revoked)} revoked{due}" if revoked in current else "superseded, or from no known authority"
        print(f"{'crl':<9}{common_name(revoked.issuer)}, {remark}")


@cert.command()
def remove(which: Which, config: ConfigOption = None, data_dir: DataDir = None, database: Database = None) -> None:
    """Take a certificate off the lists. A running gateway ends its sessions within a second."""
    from headworks.gateway.security.trust import TrustList

    folder = _data_dir(config, data_dir, database)
    trust_list = TrustList(folder)
    chain = trust_list.find(which)
    certificate = chain[0]
    removed = [each.remove(certificate) for each in (trust_list.trusted, trust_list.issuers, trust_list.rejected)]
    still = f"{certificate.name} is still trusted through its authority. To end that, revoke it and use `cert crl`."
    vouched_for = trust_list.now().fault(chain) is None
    if not any(removed):
        raise InputError(
            still if vouched_for else f"The certificate of {certificate.name} is neither trusted nor rejected."
        )
    confirm_change(folder, "certificate", f"Removed {certificate.name} ({certificate.thumbprint})")
    if vouched_for:
        print(still)
