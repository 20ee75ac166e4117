"""A study's page, with its figures and its methods, and the way into each trial's own."""

import base64
import json
import statistics
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from matplotlib.figure import Figure

from vlgpu.collective.claims import LINKS_AGREE
from vlgpu.errors import counted
from vlgpu.methods.traits import METHODS
from vlgpu.panel.durations import lag_text
from vlgpu.progress import counting, stage
from vlgpu.report.canvas import rendered
from vlgpu.report.findings import Check
from vlgpu.report.markup import rendered_page, write_page
from vlgpu.report.methods_text import SIGNALS, own_parts, restrictions, rule_text, with_references
from vlgpu.report.page import trial_page
from vlgpu.report.study_figures import plot_trait, plot_treatment, plot_trials
from vlgpu.storage.files import make_folder, require_own, safe_names, save_bytes
from vlgpu.storage.ownership import PAGE, is_page
from vlgpu.studies.effect import PLACES, Effect
from vlgpu.studies.permutation import PERMUTATIONS
from vlgpu.studies.result import Study
from vlgpu.studies.storage import trial_folders

_CHECKED = "halves_agreement", "links_agreement"


class _Shown(NamedTuple):
    section: str
    name: str  # of its files
    caption: str
    files: dict[str, bytes]  # by their kind

    def address(self, kind: str) -> str:
        media = "image/svg+xml" if kind == "svg" else "application/pdf"
        return f"data:{media};base64,{base64.b64encode(self.files[kind]).decode()}"


def _figures(study: Study) -> list[_Shown]:
    def drawn(effect: Effect) -> tuple[str, str, str, Figure]:
        if effect.test == "compare":
            figure = plot_treatment(study, effect.by, effect.measure)
            return "treatments", f"{effect.measure}_by_{effect.by}", str(effect), figure
        section = "position" if effect.by in PLACES else "traits"
        return section, f"lead_by_{effect.by}", str(effect), plot_trait(study, effect.by)

    by = next((each.by for each in study.findings if each.test == "compare"), None)
    figures = [("leads", "leads_by_trial", str(study.repeatability), plot_trials(study, by))]
    figures += map(drawn, study.findings[1:])
    names = safe_names([name for _, name, _, _ in figures])
    return [
        _Shown(section, name, caption, {kind: rendered(figure, kind) for kind in ("svg", "pdf")})
        for name, (section, _, caption, figure) in zip(names, figures, strict=True)
    ]


def study_checks(study: Study) -> list[Check]:
    check, alpha, found = study.check, study.settings["alpha"], []
    if check.pairs:
        text = (
            f"With each trial's series shifted against each other in time, the test flags"
            f" {check.rate:.1%} of {check.pairs:,} pairs, where {100 * alpha:g}% is allowed."
        )
        found.append(Check("False alarms on your data", text, not check.fails(alpha)))
    frame = study.questions.trials
    if len(agreement := frame["links_agreement"].dropna()):
        text = f"The links of a typical trial's two halves agree at {agreement.median():.2f}."
        found.append(Check("How sure the links are", text, agreement.median() >= LINKS_AGREE))
    return found


def study_methods(study: Study) -> list[str]:
    settings, frame = study.settings, study.questions.trials.query("status == 'ok'")
    first, failed = next(iter(study.networks.values())), len(study.trials) - len(frame)
    sizes = dict.fromkeys(f"{size:,.0f}" for size in frame["individuals"].agg(["min", "max"]))
    length = lag_text(round(statistics.median(frame["steps"])), first.panel.step)
    said = [
        f"We analysed the {SIGNALS.get(first.panel.provenance.signal, 'values')} of"
        f" {' to '.join(sizes)} individuals in each of {counted(len(frame), 'trial')}, with a"
        f" median length of {length}."
        + (f" Another {failed:,} could not be analysed." if failed else ""),
        f"In each trial, ordered pairs were tested for {METHODS[settings['method']].title} at"
        f" lags of up to {lag_text(settings['max_lag'], first.panel.step)}, as implemented in vlgpu"
        f" {first.screen.description['vlgpu_version']} after Amornbunchornvej et al. (2021). Edges"
        f" were accepted {rule_text(settings)}, and pruned to direct links.",
        *restrictions(first),
        "Each individual's lead over the group's mean was fitted to the pairs' delays of"
        " cross-correlation (compare Nagy et al., 2010). The spread of the leads is their standard"
        " deviation in a trial.",
        own_parts(settings),
        study.assumption(),
        "Repeatability R is the intraclass correlation of the leads (Nakagawa and Schielzeth,"
        " 2010), with a 95% interval from a parametric bootstrap. Other effects are least-squares"
        " slopes or differences of means, with"
        " 95% intervals from inverting their permutation tests.",
        f"Each test used {PERMUTATIONS:,} permutations (seed {settings['rng']}).",
        *dict.fromkeys(
            each.method for each in study.findings if each.method and each.by not in PLACES
        ),
    ]
    if (check := study.check).pairs:
        said.append(
            f"As a control, the pairs' test flagged {check.rate:.1%} of {check.pairs:,} pairs of"
            " these series shifted against each other."
        )
    return with_references(" ".join([*said, study.withdrawn]).strip())


def _write_trial_pages(study: Study, root: Path, threads: int, again: bool) -> dict[str, str]:
    """Gives their addresses."""
    folders = trial_folders(study.trials["trial"].to_pylist())
    wanted = [name for name in study.networks if again or not is_page(root / folders[name] / PAGE)]

    def write(name: str) -> None:
        make_folder(root / folders[name], "--out")
        write_page(root / folders[name] / PAGE, trial_page(study.networks[name]))

    pool = ThreadPoolExecutor(threads)
    try:
        list(counting("Drawing", "pages", pool.map(write, wanted), len(wanted)))
    finally:
        pool.shutdown(cancel_futures=True)
    return {name: quote(f"{folders[name]}/{PAGE}") for name in study.networks}


@stage("Drawing the study's page")
def write_study_page(study: Study, path: Path, threads: int, in_its_draft: bool = False) -> None:
    """In its draft, the figures also become files, and the trials' pages that are there stay."""
    require_own(path, is_page)
    figures = _figures(study)
    for shown in figures if in_its_draft else ():
        make_folder(path.parent / "figures", "--out")
        for kind, content in shown.files.items():
            save_bytes(content, path.parent / "figures" / f"{shown.name}.{kind}")
    spread = study.in_best_unit("lead_spread")
    columns = [*study.settings["design"], "individuals", "leader", "links", spread, *_CHECKED]
    values: dict[str, Any] = {
        "study": study,
        "figures": figures,
        "checks": study_checks(study),
        "columns": columns,
        "rows": study.trials.to_pylist(),
        "pages": _write_trial_pages(study, path.parent, threads, again=not in_its_draft),
        "methods": study_methods(study),
        "settings": json.loads(json.dumps(study.settings)),
    }
    write_page(path, rendered_page("study.html", **values))
