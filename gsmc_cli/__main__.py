"""`python -m gsmc_cli` is `gsmc`, for jobs that must use one particular Python."""

from gsmc_cli.cli.app import main

main()
