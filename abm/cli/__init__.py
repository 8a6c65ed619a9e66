"""The `abm` command. Nothing heavy is imported until the arguments have been read."""

import click

from abm.cli.failures import explained
from abm.cli.starting import app, copy_lessons, list_catalogue, new
from abm.cli.studies import analyse, assay, describe, drift, fit, predict, run, sweep, validate
from abm.errors import suggest
from abm.version import __version__

COMMANDS = [run, predict, validate, drift, sweep, analyse, assay, fit, list_catalogue, new, describe, app, copy_lessons]


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in our order, and not the alphabet's

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self.commands:
            return self.commands[cmd_name]
        if not ctx.resilient_parsing:  # as it is when a shell completes a word
            ctx.fail(f"There is no command `{cmd_name}`. {suggest(cmd_name, self.commands)}")
        return None

    def invoke(self, ctx: click.Context) -> object:
        with explained(as_json="--json" in ctx.args):
            return super().invoke(ctx)


@click.group(cls=Commands, commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="abm")
def main() -> None:
    """Simulate individuals, beside the deterministic theory. Try: abm run mueller-table3"""
