"""`abm app`: check the flags, then become the classroom's server."""

import json
import os
import socket
import subprocess
import sys
from importlib.util import find_spec
from typing import Any

import click

from abm.cli.options import agent_option, scenario_flags
from abm.errors import InputError

FIRST_PORT, PORTS_TRIED = 8765, 20


@click.command()
@click.argument("scenario", default="mueller-table3")
@scenario_flags
@agent_option
@click.option("--host", default="127.0.0.1", metavar="ADDRESS", help="Where to listen; by default, this machine only.")
@click.option(
    "--port", type=click.IntRange(0, 65535), metavar="INTEGER", help=f"By default {FIRST_PORT}, or the next free one."
)
@click.option("--no-browser", is_flag=True, help="Print the address, and open no browser.")
def app(scenario: str, agent: list[str] | None, host: str, port: int | None, no_browser: bool, **options: Any) -> None:
    """Watch a population live in a browser, with sliders."""
    if find_spec("solara") is None:
        raise InputError(
            'The classroom needs the `app` extra. In the folder of abm\'s source, run: pip install ".[app]"'
        )
    from abm.scenario.loading import load
    from abm.studies.options import changes, make_job

    overrides = changes(**options)
    make_job(load(scenario, overrides), None, agent)  # a mistake is better told here than in the browser
    server = {"host": host, "port": _free_port(host, port), "browser": not no_browser}
    launch = json.dumps({"scenario": scenario, "overrides": overrides, "agents": agent or [], "server": server})
    _become([sys.executable, "-P", "-m", "abm.app", launch])


def _free_port(host: str, port: int | None) -> int:
    reason = ""
    for candidate in range(FIRST_PORT, FIRST_PORT + PORTS_TRIED) if port is None else [port]:
        try:
            with socket.create_server(
                (host, candidate), family=socket.AF_INET6 if ":" in host else socket.AF_INET
            ) as s:
                return int(s.getsockname()[1])
        except (OSError, TypeError) as error:
            reason = str(error).partition(" (while")[0]
    raise InputError(
        f"The classroom can't listen on {host}:{port or FIRST_PORT}: {reason}. Try another --port or --host."
    )


def _become(arguments: list[str]) -> None:
    """Where it can, the server takes this process's place, so that whatever stops one stops the other."""
    sys.stdout.flush()
    if os.name == "posix":
        os.execv(arguments[0], arguments)
    sys.exit(subprocess.call(arguments))
