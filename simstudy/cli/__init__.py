"""The command line: arguments in, calls out."""

import argparse
import logging
import sys
from collections.abc import Sequence

from simstudy.cli import commands
from simstudy.core.errors import InputError, check_choice

_EXAMPLES = """examples:
  simstudy run experiment=chambers2005
  simstudy run experiment=chambers2005 populations=20 output=out
  simstudy run experiment=my/study.yaml replications=200 'estimators=[FEW,RIW]'
  simstudy report out

The keys are listed in docs/configuration.md. A config can run any code, so trust it as you would a script."""


def _parser() -> tuple[argparse.ArgumentParser, list[str]]:
    look = {"epilog": _EXAMPLES, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser("simstudy", description="Monte Carlo studies of survey estimators.", **look)  # type: ignore[arg-type]
    verbs = parser.add_subparsers(metavar="COMMAND")
    run = verbs.add_parser("run", help="run a study, and write its tables, figures and report", **look)  # type: ignore[arg-type]
    run.add_argument("overrides", nargs="*", metavar="KEY=VALUE")
    run.set_defaults(act=lambda given: commands.run(given.overrides))
    report = verbs.add_parser("report", help="rebuild a run's tables, figures and report from its replicates")
    report.add_argument("directory", metavar="DIR")
    report.set_defaults(act=lambda given: commands.report(given.directory))
    listing = verbs.add_parser("list", help="list the experiments, populations, samplers and estimators")
    listing.set_defaults(act=lambda given: commands.list_choices())
    parser.set_defaults(act=lambda given: parser.print_help())
    return parser, list(verbs.choices)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    parser, verbs = _parser()
    log, handler = logging.getLogger("simstudy"), logging.StreamHandler()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        if arguments and not arguments[0].startswith("-"):
            check_choice("command", arguments[0], verbs)
        given = parser.parse_args(arguments)
        given.act(given)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 130
    finally:
        log.removeHandler(handler)
    return 0
