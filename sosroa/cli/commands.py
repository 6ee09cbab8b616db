"""What each command does. Modules load inside the commands, so that `check` loads no solver."""

import json
import os
import sys
import time
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sosroa.errors import InputError, NotProved, SosroaError, outcome_of, plain
from sosroa.runtime.files import check_writable, label, make_folder

if TYPE_CHECKING:
    from sosroa.regions.settings import Settings


def certify(options: Namespace) -> int:
    if options.jobs < 1:
        raise InputError("--jobs: not positive; give 1 or more")
    if len(options.problems) > 1:
        return _certify_many(options)
    from sosroa.model.problem import request_of
    from sosroa.pipeline import run
    from sosroa.present import report
    from sosroa.runtime.clock import Clock

    clock = Clock(options.time_limit, not options.quiet)
    request, settings = request_of(options.problems[0]), _settings(options)
    _check_outputs(options, [*options.problems, *(options.data or [])])
    try:
        with _about(options.problems[0]):
            certificate = run(request, settings, options.data, clock=clock)
    except NotProved as error:
        if not options.json:
            raise
        print(json.dumps(outcome_of(error) | {"seconds": round(clock.elapsed, 2)}))
        return 1
    if options.output:
        certificate.save(options.output)
    if options.json:
        stages = {name: round(seconds, 2) for name, seconds in clock.seconds.items()}
        print(
            json.dumps(
                report.facts(certificate) | {"seconds": round(clock.elapsed, 2), "stages": stages}
            )
        )
        for warning in report.warnings(certificate):
            print(warning, file=sys.stderr)
    else:
        print(report.summary(certificate))
        print(
            f"\nSaved {label(options.output)}"
            if options.output
            else "\nNot saved; give -o CERT.json"
        )
    if options.plot:
        from sosroa.present.plot import overview, save_figure

        save_figure(overview(certificate), options.plot)
    return 0


def _certify_many(options: Namespace) -> int:
    from sosroa.batch import certify_files

    if options.plot or options.data:
        raise InputError("--plot and --data: each belongs to one problem; run that problem alone")
    targets: list[Path | None] = [None] * len(options.problems)
    if options.output:
        folder = Path(options.output)
        targets = [folder / f"{Path(problem).stem}.json" for problem in options.problems]
        if folder.suffix == ".json" or len(set(targets)) < len(targets):
            raise InputError("-o: several problems need a folder, and file names that differ")
        make_folder(folder)
        for target in filter(None, targets):
            check_writable(target)
    outcomes = certify_files(options.problems, targets, _settings(options), options.jobs)
    print(json.dumps([outcome.facts for outcome in outcomes]) if options.json else outcomes)
    return _exit_status([outcome.status for outcome in outcomes])


def _exit_status(statuses: list[str]) -> int:
    return max({"proved": 0, "error": 2}.get(status, 1) for status in statuses)


def check(options: Namespace) -> int:
    """Several certificates, with a line for each."""
    from sosroa.certificate.certificate import load_certificate

    if options.problem:
        raise InputError("--problem: it belongs to one certificate; check that one alone")
    statuses = []
    for path in options.certificates:
        try:
            cleared = load_certificate(path).clearing_time
        except SosroaError as error:
            statuses.append(outcome_of(error)["status"])
            print(f"{statuses[-1]}: {plain(error, 2000)}", flush=True)
        else:
            statuses.append("proved")
            claim = "a region" if cleared is None else f"clearing times up to {cleared} s"
            print(f"proved: {label(path)}: {claim}", flush=True)
    proved = statuses.count("proved")
    print(f"{proved} of {len(statuses)} hold. Check one alone to read its statement.")
    return _exit_status(statuses)


def plot(options: Namespace) -> int:
    from sosroa.certificate.certificate import load_certificate
    from sosroa.present.plot import check_picture, new_figure, overview, save_figure

    check_picture(options.output)
    through = {}
    for entry in options.through:
        state, _, value = entry.partition("=")
        try:
            through[state.strip()] = float(value)
        except ValueError:
            raise InputError(
                f'--through: "{plain(entry)}" is not STATE=VALUE; write x2=0.5'
            ) from None
    certificate = load_certificate(options.certificate)
    if certificate.clearing_time is None or options.states or through or options.project:
        figure = overview(certificate, options.states, through, options.project)
    else:
        from sosroa.clearing.critical import stored_swings
        from sosroa.present.swings import draw_swings

        figure = new_figure(7, 4.5)
        draw_swings(certificate, *stored_swings(certificate), None, figure.add_subplot())
    save_figure(figure, options.output)
    print(f"Saved {label(options.output)}")
    return 0


def example(options: Namespace) -> int:
    import difflib
    import tomllib

    package = Path(__file__).parent.parent
    # A wheel holds the problems inside the package, and a checkout beside it.
    folder = (
        package / "problems" if (package / "problems").is_dir() else package.parent / "problems"
    )
    paths = sorted(folder.rglob("*.toml"), key=lambda path: (len(path.parts), path))
    texts = {
        path.relative_to(folder).with_suffix("").as_posix(): path.read_text("utf-8")
        for path in paths
    }
    if options.name is None:
        for name, text in texts.items():
            print(f"{name:22} {tomllib.loads(text)['name']}")
    elif (name := options.name.removesuffix(".toml")) in texts:
        print(texts[name], end="")
    else:
        near = difflib.get_close_matches(name[:80], texts, 1)
        remedy = f'did you mean "{near[0]}"?' if near else "run sosroa example to list them"
        raise InputError(f'example "{plain(name)}": unknown; {remedy}')
    return 0


def cct(options: Namespace) -> int:
    from sosroa.clearing.critical import find_clearing_time
    from sosroa.model.problem import request_of
    from sosroa.present import report

    began = time.monotonic()
    request, settings = request_of(options.problem), _settings(options)
    _check_outputs(options, [options.problem, *(options.data or [])])
    with _about(options.problem):
        result = find_clearing_time(request, settings, options.data, options.longest)
    if options.output:
        result.certificate.save(options.output)
    times: dict[str, Any] = {
        "clearing_time": result.certified,
        "simulated_clearing_time": result.simulated,
    }
    times["seconds"] = round(time.monotonic() - began, 2)
    print(json.dumps(report.facts(result.certificate) | times) if options.json else result)
    if options.plot:
        from sosroa.present.plot import new_figure, save_figure

        figure = new_figure(7, 4.5)
        result.plot(figure.add_subplot())
        save_figure(figure, options.plot)
    return 0


def screen(options: Namespace) -> int:
    from sosroa import power
    from sosroa.runtime.workers import Workers

    if options.jobs < 1:
        raise InputError("--jobs: not positive; give 1 or more")
    is_single = options.fault is not None
    if is_single != (options.trip is not None) or (is_single and options.contingencies):
        raise InputError("--fault and --trip: give both, or else a list with --contingencies")
    if options.save_problem and not is_single:
        raise InputError("--save-problem: it holds one contingency; give --fault and --trip")
    case = power.read_case(
        options.case,
        options.dyr,
        options.machines,
        options.damping,
        frequency=options.frequency,
        missing_as_loads=options.missing_as_loads,
    )
    asked = case.contingencies(options.contingencies)
    if is_single:
        asked = [case.contingency(options.fault, options.trip)]
    if options.output:  # first, since the table and the chart may go there too
        make_folder(options.output)
    inputs = [options.case, options.dyr, options.machines, options.contingencies]
    _check_outputs(options, list(filter(None, inputs)), ("csv", "save_problem"))
    if options.save_problem:
        case.save_problem(options.save_problem, *asked[0])
        print(f"Saved {label(options.save_problem)}")
        return 0

    with Workers(options.jobs) if options.jobs > 1 else nullcontext() as workers:
        screening = power.screen(
            case,
            asked,
            workers,
            breaker=options.breaker,
            longest=options.longest,
            output=options.output,
            time_limit=options.time_limit,
            progress=not options.quiet,
        )
    try:  # neither a full disk nor a closed pipe loses the other's copy
        if options.csv:
            screening.to_csv(options.csv)
        if options.plot:
            from sosroa.present.plot import save_figure

            save_figure(screening.figure(), options.plot)
    finally:
        print(json.dumps([result.facts for result in screening]) if options.json else screening)
    if options.json:
        print(*screening.notes, sep="\n", file=sys.stderr)
    return int(any(result.status in ("not_proved", "error") for result in screening))


def _settings(options: Namespace) -> "Settings":
    from sosroa.regions.settings import Settings

    if options.fill and not options.data:
        raise InputError("--fill: there is no data whose gaps to fill; give --data too")
    return Settings(
        options.prover,
        options.solver,
        options.effort,
        options.time_limit,
        options.seed,
        options.fill,
        not options.quiet,
    )


def _check_outputs(
    options: Namespace, inputs: list[str], keys: Sequence[str] = ("output",)
) -> None:
    """Before the long work: every output can be written, and replaces no input."""
    taken = [os.path.realpath(path) for path in inputs]
    for path in (getattr(options, key) for key in (*keys, "plot")):
        if path is not None:
            if os.path.realpath(path) in taken:
                raise InputError(
                    f"{label(path)}: also an input or another output; choose another name"
                )
            taken.append(os.path.realpath(path))
            check_writable(path)
    if options.plot:
        from sosroa.present.plot import check_picture

        check_picture(options.plot)


@contextmanager
def _about(path: str) -> Iterator[None]:
    """Name the file in errors that point to one of its tables."""
    try:
        yield
    except InputError as error:
        raise InputError(
            f"{label(path)}: {error}" if str(error).startswith("[") else error
        ) from None
