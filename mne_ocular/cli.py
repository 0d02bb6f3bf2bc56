"""The ``mne-ocular`` command. Heavy imports wait until a command needs them."""

import argparse
import ast
import io
import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from . import __version__
from ._messages import one_line, record_warnings, showing_progress

_COMPARED = ["default", "sparing", "spatial", "ica-rls", "reg-ica", "rls", "aar", "wica"]
_METHOD_HELP = "default, or another such as spatial, ica-rls, reg-ica or rls"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See {self.prog} --help.\n")


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    if value.lower() in ("true", "false"):
        return name, value.lower() == "true"
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mne-ocular", description="Remove blinks and eye movements from EEG.")
    parser.add_argument("--version", action="version", version=f"mne-ocular {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    eog: dict[str, Any] = dict(
        nargs="+", metavar="CHANNEL", help="reference channels (default: EOG, or else frontal EEG)"
    )

    clean = commands.add_parser("clean", help="clean a file or a whole study")
    clean.set_defaults(run=_clean)
    add = clean.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="recordings, or folders of them")
    add("-o", "--output", required=True, type=Path, help="a folder or, for one input, a file")
    add("--method", default="default", help=_METHOD_HELP)
    add("--as-published", action="store_true", help="use the paper's own settings, and no network")
    add("--eog", **eog)
    add(
        "--set",
        action="append",
        type=_setting,
        default=[],
        metavar="NAME=VALUE",
        help="a setting of the method; may be repeated",
    )
    add("--bads", nargs="+", metavar="CHANNEL", help="channels to mark bad")
    add("--montage", metavar="NAME_OR_FILE", help="positions, such as standard_1020 or biosemi64")
    add("--model", type=Path, metavar="FILE", help="apply this saved model, and fit none")
    add("--format", help="fif (default), edf, brainvision, eeglab or bids")
    add("--no-desc", action="store_true", help="leave desc-clean out of BIDS names")
    add("--save-models", action="store_true", help="save the model of each file")
    add("--report", action="store_true", help="write an HTML report for each file")
    add("--overwrite", action="store_true", help="replace existing outputs")
    add("--jobs", type=int, default=1, metavar="N", help="files to clean at a time")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")

    assess = commands.add_parser("assess", help="say whether a cleaning by any tool worked")
    assess.set_defaults(run=_assess)
    add = assess.add_argument
    add("before", type=Path, metavar="BEFORE", help="a recording")
    add("after", type=Path, metavar="AFTER", help="the same recording, cleaned")
    add("--eog", **eog)
    add("--bads", nargs="+", metavar="CHANNEL", help="channels to leave out")
    add("--plot", type=Path, metavar="IMAGE", help="write the figure to this new file")

    compare = commands.add_parser("compare", help="compare methods on a file")
    compare.set_defaults(run=_compare)
    add = compare.add_argument
    add("file", type=Path, metavar="FILE", help="a recording")
    add(
        "--methods",
        nargs="+",
        default=_COMPARED,
        metavar="METHOD",
        help=f"names, or all (default: {' '.join(_COMPARED)})",
    )
    add("--eog", **eog)
    add("--as-published", action="store_true", help="add each paper's own settings as a row")
    add("--truth", type=Path, metavar="FILE", help="the same recording without eye activity")

    demo = commands.add_parser("demo", help="clean simulated data and print the error")
    demo.set_defaults(run=_demo)
    demo.add_argument("--method", default="default", help=_METHOD_HELP)
    return parser


def _complain(kind: str, message: str) -> None:
    print(f"mne-ocular: {kind}: {message}", file=sys.stderr)


def _describe(row: Any) -> str:
    removed = "nothing"
    if row["most_removed_from"]:
        removed = f"most from {row['most_removed_from']}"
    if row["removed_uv"] > 0:  # it is NaN for MEG alone
        removed = f"{row['removed_uv']:.1f} uV RMS, {removed} ({row['most_removed_uv']:.1f} uV)"
    verdict = f"{row['verdict'] or 'not assessed'}. {row['reasons']}".strip(" .")
    return (
        f"  references: {row['references'] or 'none'}\n"
        f"  found:      {row['outcome']}\n"
        f"  removed:    {removed}\n"
        f"  verdict:    {verdict}"
    )


def _clean(args: argparse.Namespace) -> int:
    from ._study.group import remarks
    from ._study.summary import count_to_check
    from .batch import clean_files
    from .methods.table import published_method

    if args.as_published:
        args.method = published_method(args.method)
    table = clean_files(
        args.inputs,
        args.output,
        args.method,
        eog=args.eog,
        bads=args.bads,
        montage=args.montage,
        fmt=args.format or "fif",
        desc=None if args.no_desc else "clean",
        model=args.model,
        report=args.report,
        save_models=args.save_models,
        overwrite=args.overwrite,
        n_jobs=args.jobs,
        scheduler=args.scheduler,
        **dict(args.set),
    )
    for _, row in table.iterrows():
        if row["error"]:
            where = "" if row["input"] in row["error"] else f"{row['input']}: "
            _complain("error" if row["status"] == "failed" else "warning", where + row["error"])
            continue
        print(f"{row['input']} -> {row['output']} ({row['status']})\n{_describe(row)}")
        if row["report"]:
            print(f"  report:     {row['report']}")
        if remarks(row):
            _complain("warning", f"{row['input']}: {' '.join(remarks(row))}")
    if args.output.expanduser().is_dir():
        counts = ", ".join(f"{n} {status}" for status, n in table["status"].value_counts().items())
        doubtful = count_to_check(args.output.expanduser())
        counts += f"; {doubtful} to check" if doubtful else ""
        print(f"{counts}. See {args.output / ('index.html' if args.report else 'summary.csv')}")
    return int((table["status"] == "failed").any() or (table["status"] == "ignored").all())


def _assess(args: argparse.Namespace) -> int:
    from ._files import check_output
    from ._study.reading import read_source
    from ._study.settings import Settings
    from .assessment import assess, lines_of
    from .methods.table import make_cleaner

    image = args.plot and check_output(args.plot, False, "no --plot")
    with tempfile.TemporaryDirectory() as scratch, record_warnings() as warned:
        before, after = (read_source(p, Path(scratch)).inst for p in (args.before, args.after))
        Settings.checked(make_cleaner("default"), "fif", args.bads, None).prepare(before)
        assessment = assess(before, after, eog=args.eog)
        if image:
            assessment.plot(show=False).savefig(image)
    for label, texts in lines_of(assessment).items():
        print(f"{label + ':':23}" + f"\n{'':23}".join(texts))
    for message in warned:
        _complain("warning", message)
    return 0


def _compare(args: argparse.Namespace) -> int:
    from ._study.reading import read_source
    from .assessment import compare_methods
    from .methods.published import published_names
    from .methods.table import labelled_methods, make_cleaner, published_method

    methods = {}
    for label, method in labelled_methods(
        None if args.methods == ["all"] else args.methods
    ).items():
        methods[label] = method
        if method in published_names(make_cleaner(method)) and args.as_published:
            methods[f"{label} as published"] = published_method(method)
    with tempfile.TemporaryDirectory() as scratch, record_warnings() as warned:
        inst, truth = (p and read_source(p, Path(scratch)).inst for p in (args.file, args.truth))
        table = compare_methods(inst, methods, truth=truth, eog=args.eog)
    shown = table.drop(
        columns=["warnings", "error", "reasons", "blink_left", "change_between_events"]
    )
    if shown["eyes_in_averages_uv"].isna().all():
        shown = shown.drop(columns="eyes_in_averages_uv")
    print(shown.to_string(index=False, float_format="%.3f"))
    print("Lower is better in every column; read artifact_left and quiet_change together.")
    for name, reasons in table["reasons"][table["reasons"] != ""].items():
        print(f"Check {name}: {reasons}")
    for message in warned:
        whose = [name for name, text in table["warnings"].items() if message in text]
        _complain("warning", f"{', '.join(whose) or args.file}: {message}")
    for name, error in table["error"][table["error"] != ""].items():
        _complain("error", f"{name}: {error}")
    return int((table["error"] != "").all())


def _demo(args: argparse.Namespace) -> int:
    from .methods.base import fit_of
    from .methods.table import make_cleaner
    from .metrics import rrmse
    from .simulation import simulate_eeg

    model = make_cleaner(args.method)
    raw, truth, events = simulate_eeg()
    print(f"Simulated 60 s of 19-channel EEG with {len(events)} blinks and saccades.")
    cleaned = model.fit_transform(raw)
    print(f"{type(model).__name__}: {fit_of(model).summary()}")
    print("Relative error against the true EEG (0 is perfect):")
    for label, version in (("before", raw), ("after", cleaned)):
        print(f"  {label:6} {rrmse(truth.get_data('eeg'), version.get_data('eeg')):.3f}")
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")  # a legacy console lacks most letters
    args = _parser().parse_args(argv)
    import mne

    try:
        # The commands print their own account, warnings included.
        with mne.use_log_level("error"), showing_progress(sys.stderr.isatty()):
            return args.run(args)
    except KeyboardInterrupt:
        _complain("stopped", "run the same command again to finish")
        return 130
    except MemoryError:
        _complain(
            "error", "out of memory. Lower --jobs, and write FIF, which is never loaded whole."
        )
    except Exception as error:
        if os.environ.get("MNE_OCULAR_DEBUG"):
            raise
        _complain("error", one_line(error))
    return 1
