"""Arguments and options that several commands share. Use each as a parameter's annotation."""

from pathlib import Path
from typing import Annotated

import typer

SPEC_HELP = "A YAML spec, or - for standard input."

SpecArgument = Annotated[str, typer.Argument(metavar="SPEC", help=SPEC_HELP, show_default=False)]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a key of the spec, as in sampler.particles=500. Repeatable.",
    ),
]
AnalysisSpecOption = Annotated[
    Path | None,
    typer.Option(
        "--spec", metavar="FILE", help="Take `analysis`, `report` and `title` from this spec."
    ),
]
AnalysisSetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a key of `analysis` or `report`, as in analysis.splits=county. Repeatable.",
    ),
]
OutputOption = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="DIR", help="The ensemble's folder, in place of the spec's."
    ),
]
ThreadsOption = Annotated[
    int | None,
    typer.Option(
        "--threads",
        metavar="N",
        min=1,
        max=4096,
        help="Threads to use; by default, the CPUs that this job was given.",
    ),
]
CheckpointOption = Annotated[
    float,
    typer.Option(
        "--checkpoint-every",
        metavar="SECONDS",
        min=0,
        help="Save a run after the first step that ends this long after its last checkpoint.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
AllowCodeOption = Annotated[
    bool, typer.Option("--allow-code", help="Run the Python files that the spec names.")
]
