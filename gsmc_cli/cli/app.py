"""The `gsmc` command."""

import typer

app = typer.Typer(add_completion=False, no_args_is_help=True)


def main() -> None:
    app()
