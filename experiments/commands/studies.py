"""The commands on studies and their results."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hilbert.algorithms.methods.base import METHODS
from hilbert.errors import InputError, OutputError, known_name
from hilbert.experiments import catalogue
from hilbert.experiments.display.tables import check_lines, wrapped
from hilbert.experiments.display.terminal import progress, say, say_json
from hilbert.experiments.outcomes import Outcome, Results
from hilbert.experiments.running import runner as running
from hilbert.experiments.starters import study_with
from hilbert.experiments.storage import results_json as storage
from hilbert.experiments.storage.elements_json import Json
from hilbert.experiments.study.source import bundled
from hilbert.experiments.study.study import Study, load_study
from hilbert.experiments.study.toml_text import fold

if TYPE_CHECKING:
    from hilbert.algorithms import Audit

_QUICK_AUDIT_SECONDS = 2.0


def run(
    name: str, out: Path | None, jobs: int, scheduler: str | None, replace: bool, loop: str | None, as_json: bool
) -> None:
    study = _loaded(name).with_loop(loop)
    folder = None if out is None else running.prepared_folder(out, study, replace)
    outcomes: list[Outcome] = []
    if not as_json:
        say("\n".join([wrapped(study.title), *(wrapped(note, "- ", "  ") for note in study.document.notes)]))
    with _telling_what_is_kept(out), progress(len(study.cases)) as update:

        def arrived(pieces: dict[int, Json]) -> None:
            shown = len(outcomes)
            while not as_json and len(outcomes) in pieces:
                outcomes.append(storage.load_outcome(study.space, pieces[len(outcomes)]))
            update(len(pieces), "\n".join(f"\n{each}" for each in outcomes[shown:]))

        pieces = running.collect(study, folder, jobs, scheduler, arrived)
    if not as_json:
        say("\nSummary, on the finest levels\n" + Results({}, tuple(outcomes), {}, {}).table().as_text())
    audits = running.publish(study, pieces, folder).audits if folder else None
    if as_json:
        say_json(storage.summary(pieces))
        return
    if audits is None:
        from hilbert.experiments.running.audits import audit_study

        audits = audit_study(study, _QUICK_AUDIT_SECONDS / 2, _QUICK_AUDIT_SECONDS)
    _say_conclusions(outcomes, audits)
    _say_refuted(study, audits)
    if folder:
        say(f"\nThe report is {folder.path / 'report.html'}")


def _loaded(name: str) -> Study:
    study = load_study(name)
    for warning in study.warnings:
        say(f"warning: {warning}", sys.stderr)
    return study


@contextmanager
def _telling_what_is_kept(out: Path | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        kept = f"The finished runs are kept in {out}: the same command resumes" if out else "With --out, a run resumes"
        say(f"Interrupted. {kept}.", sys.stderr)
        raise


def _say_conclusions(outcomes: list[Outcome], audits: Mapping[str, Audit]) -> None:
    said: dict[str, list[str]] = {}
    for each in outcomes:
        if text := each.by_theorem(audit := audits.get(each.method)):
            who = each.heading if each.conflicts_with(audit) else each.method
            said.setdefault(text, []).extend([who] * (who not in said.get(text, ())))
    if said:
        say("\nWhat the theorems give")
    for text, subjects in said.items():
        say(wrapped(f"{_few(subjects)}: {text}", "- ", "  "))


def _few(subjects: list[str]) -> str:
    return ", ".join(subjects[:3]) + (f" and {len(subjects) - 3} more" if subjects[3:] else "")


def _say_refuted(study: Study, audits: Mapping[str, Audit]) -> None:
    refuted: dict[str, list[str]] = {}
    for subject, audit in audits.items():
        for found in (found for found in audit if found.status == "refuted"):
            reason = found.argument[0] if found.argument else "; ".join(found.lines())
            refuted.setdefault(f"{found.claim}. {reason[:1].upper()}{reason[1:]}", []).append(subject)
    say("\nRefuted hypotheses" if refuted else "")
    for text, subjects in refuted.items():
        say(wrapped(f"{_few(subjects)}: {text}", "- ", "  "))
    statuses = [found.status for audit in audits.values() for found in audit]
    counts = ", ".join(f"{statuses.count(status)} {status}" for status in ("proved", "refuted", "undecided"))
    if statuses:
        say(wrapped(f"Hypotheses: {counts} so far. For the whole audit: hilbert check {study.source.name}"))


def audit(name: str, seconds: float, as_json: bool) -> None:
    from hilbert.experiments.running.audits import audit_study, status_of

    audits = audit_study(study := _loaded(name), seconds)
    if as_json:
        return say_json({"status": status_of(audits), "audits": storage.dump_audits(audits)})
    say(wrapped(study.title))
    for subject, audit in audits.items():
        say("\n" + wrapped(f"{subject}: {audit.source}".rstrip(": ")))
        for lines in (*map(check_lines, audit), *map(wrapped, filter(None, [audit.conclusion]))):
            say(lines)
    unstated = [subject for subject, audit in audits.items() if not audit.checks]
    apart = f", apart from {_few(unstated)}, with no theorem to examine" if 0 < len(unstated) < len(audits) else ""
    say("\n" + wrapped(f"As a whole{apart}: {status_of(audits)}."))
    return None


def report(folder: Path, as_json: bool) -> None:
    from hilbert.experiments.report.page import write_report

    page = write_report(storage.load_results(folder), folder if folder.is_dir() else folder.parent)
    if as_json:
        say_json({"report": str(page)})
    else:
        say(f"The report is {page}")


def list_(name: str | None, markdown: bool, latex: bool, as_json: bool) -> None:
    found: Any = catalogue.catalogue()
    if name is not None:
        methods = {method["name"]: method for method in found["methods"]}
        found = methods[known_name(name, methods, "method")]
    if as_json:
        say_json(found)
    elif latex:
        if name is None:
            raise InputError("--latex prints the lines of one method: name it")
        say(found["latex"])
    else:
        say(catalogue.method_as_text(found) if name else catalogue.as_markdown() if markdown else catalogue.as_text())


def new(names: list[str], source: str | None, method: str | None, as_json: bool) -> None:
    studies = bundled()
    if source is None and method is None and names and (len(names) > 1 or fold(names[0]) in studies):
        source, *names = names
    if len(names) > 1:
        raise InputError("name at most one bundled study and one file")
    source = source and known_name(source, studies, "study")
    if source and method:
        raise InputError("give a bundled study or --method, not both")
    method = method and known_name(method, METHODS, "method")
    template = resources.files("hilbert.experiments").joinpath("templates/study.toml")
    text = studies[source] if source else study_with(METHODS[method]) if method else template.read_text("utf-8")
    file = Path(names[0] if names else source or "study")
    file = file if file.suffix or not file.name else file.with_suffix(".toml")
    try:
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise OutputError(f"{file} exists already, and is left as it is: give another name") from None
    except OSError as error:
        raise OutputError(f"cannot write {file}: {error.strerror}") from None
    if as_json:
        say_json({"file": str(file)})
    else:
        say(f"Wrote {file}. Edit it, then: hilbert run {file}")
