"""The command line: arguments in, calls out."""

import argparse
import gc
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from simstudy.cli import commands, sharing
from simstudy.core.errors import InputError, RunStopped, check_choice
from simstudy.system.children import collect_seldom
from simstudy.system.pool import stop_workers

_EXAMPLES = """examples:
  simstudy run experiment=chambers2005
  simstudy run population.path=census.csv area=county outcomes=income covariates=age+tax \\
      sampler=stratified sampler.n=500 'estimators=[Hajek,GREG,EBLUP]' output=out
  simstudy run -m experiment=my/study.yaml sampler.n=200,400,800
  simstudy resume out replications=5000
  simstudy add out 'estimators=[FH,my_method.R]'
  simstudy table out rows=estimator 'measures=[relative_rmse,coverage]' output=table.tex
  simstudy plot out measure=coverage kind=lollipop output=figure.pdf
  simstudy replay out replicate=731
  simstudy export out output=replicates.csv
  simstudy pack out output=study.zip
  simstudy estimate sample=survey.csv weight=w population.path=census.csv area=county \\
      outcomes=income covariates=age+tax 'estimators=[Hajek,EBLUP]'

The keys are listed in docs/keys.md. A config can run any code, so trust it as you would a script."""

_PACK = "gather a study's config, code, data files and package versions, for a colleague to run"
_CONFIG_DIR = "a folder with further configs, in experiment/, population/ and sampler/"


def _parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    look: dict[str, Any] = {"epilog": _EXAMPLES, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser("simstudy", description="Monte Carlo studies of survey estimators.", **look)
    parser.set_defaults(act=lambda options: parser.print_help())
    verbs = parser.add_subparsers(metavar="COMMAND")

    def add(verb: str, text: str, act: Callable[[Any], int], *takes: str) -> argparse.ArgumentParser:
        own = verbs.add_parser(verb, help=text, description=text, **look)
        for name in takes:
            own.add_argument(name, **({"nargs": "*", "metavar": "KEY=VALUE"} if name == "keys" else {}))  # type: ignore[arg-type]
        own.set_defaults(act=act)
        return own

    run = add("run", "run a study, and write its tables, figures and report", _run, "keys")
    run.add_argument("-m", "--multirun", action="store_true", help="run every combination of KEY=a,b")
    add("add", "run more estimators on a finished run's samples", lambda x: commands.add(x.DIR, x.keys), "DIR", "keys")
    add("report", "rebuild the report of a run or a sweep", lambda x: commands.report(x.DIR, x.keys), "DIR", "keys")
    add("table", "make one table of a run or a sweep", lambda x: commands.table(x.DIR, x.keys), "DIR", "keys")
    add("plot", "draw one figure of a run or a sweep", lambda x: commands.plot(x.DIR, x.keys), "DIR", "keys")
    add("resume", "finish or extend a run or a sweep", lambda x: commands.resume(x.DIR, x.keys), "DIR", "keys")
    add("replay", "redraw one replicate, to see why it failed", lambda x: commands.replay(x.DIR, x.keys), "DIR", "keys")
    add("export", "write the replicates to one CSV file", lambda x: sharing.export(x.DIR, x.keys), "DIR", "keys")
    add("pack", _PACK, lambda x: sharing.pack(x.DIR, x.keys), "DIR", "keys")
    estimate = add("estimate", "apply estimators to one real sample", partial(_composing, commands.estimate), "keys")
    for own in (run, estimate):
        own.add_argument("-c", "--cfg", choices=["job", "all"], help="show the composed config, and run nothing")
        own.add_argument("-p", "--package", metavar="KEY", help="with --cfg, show this key alone")
        own.add_argument("--resolve", action="store_true", help="with --cfg, fill in references such as ${area}")
        own.add_argument("-cd", "--config-dir", action="append", default=[], metavar="DIR", help=_CONFIG_DIR)
    add("list", "list the experiments, populations, samplers and estimators", lambda x: commands.list_choices())
    new = add("new", "write a small study with its own estimator, to edit", lambda x: commands.new(x.NAME, x.r), "NAME")
    new.add_argument("--r", action="store_true", help="write the estimator in R")
    return parser, verbs.choices


def _run(options: Any) -> int:
    return _composing(commands.sweep if options.multirun else commands.run, options)


def _composing(command: Callable[[Sequence[str]], int], options: Any) -> int:
    """For a command that takes Hydra's options."""
    keys = [*(f"hydra.searchpath={folder}" for folder in options.config_dir), *options.keys]
    return commands.show_config(keys, options.package, options.resolve) if options.cfg else command(keys)


class _NotTwiceInARow(logging.Filter):
    """A command may have to read one file twice, and need not say so twice."""

    last = ""

    def filter(self, record: logging.LogRecord) -> bool:
        earlier, self.last = self.last, record.getMessage()
        return self.last != earlier


@contextmanager
def _console() -> Iterator[None]:
    """Notices go to standard error, and a request to terminate acts like Ctrl-C."""
    log = logging.getLogger("simstudy")
    handler = logging.StreamHandler()
    handler.addFilter(_NotTwiceInARow())
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # its encoding may lack some of a label's letters
            stream.reconfigure(errors="replace")
    is_main = threading.current_thread() is threading.main_thread()
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
    try:
        yield
    finally:
        log.removeHandler(handler)
        if is_main:
            signal.signal(signal.SIGTERM, earlier)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    parser, verbs = _parser()
    try:
        with _console():
            if arguments and not arguments[0].startswith("-"):
                check_choice("command", arguments[0], list(verbs))
                options = verbs[arguments[0]].parse_intermixed_args(arguments[1:])
            else:
                options = parser.parse_args(arguments)
            return options.act(options) or 0
    except BrokenPipeError:  # the reader has had enough, as in `simstudy list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, RunStopped, OSError, KeyboardInterrupt) as error:
        stopped = isinstance(error, KeyboardInterrupt)
        print("Stopped." if stopped else f"Error: {error}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        return 130 if stopped else 2 if isinstance(error, InputError) else 1


def command() -> int:
    """`main`, in a process that does nothing else."""
    collect_seldom()
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow's own keeps what NumPy could use again
    status = main()
    stop_workers()
    gc.freeze()  # so that Python does not spend its last half second in looking through all objects
    return status
