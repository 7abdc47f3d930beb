"""A result as one HTML page, for a reader who has not heard of PME."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape
from importlib import resources

from pme._core import __version__
from pme._decisions import answers
from pme._games.shares import Shares
from pme._results.further import Further
from pme._results.plot import caption
from pme._results.report.sections import Sections
from pme._results.report.words import listed, name, percent, value
from pme._results.study import Study
from pme._support.notes import Notes

#: The tolerances of the negligible sets. The second is that of the summary.
_TOLERANCES = (0.001, 0.01, 0.05)
#: The summary names this many inputs that can be fixed, and covers this many outputs.
_MOST_NAMED, _MOST_BRIEF = 6, 4
_SHARES = (
    "A share is a <i>proportional marginal effect</i> (PME; for a regression, PMVD). An input that "
    "does not act on the output gets 0, however closely it follows one that does. Its <i>Shapley "
    "effect</i> also credits it for what it tells of those others: read that to choose what to "
    "measure."
)


def render(outputs: Sequence[Shares], study: Study, further: Further | None) -> str:
    """Return the page. It loads nothing, and runs no script."""
    if further is not None and isinstance(further.answers, answers.Live):
        content = further.content(notes := Notes())
        further = (
            content
            and Further.of(answers.Kept(content, len(study.names), len(outputs)), len(outputs))
        ) or None
        study = replace(study, notes=(*study.notes, *notes))
    names = study.outputs or (study.output,)
    each = [
        Sections(
            shares,
            replace(study, outputs=None, output=output),
            further and replace(further, places=(further.places[at],)),
        )
        for at, (shares, output) in enumerate(zip(outputs, names, strict=True))
    ]
    subject = (
        f"{len(names)} outputs"
        if len(names) > _MOST_BRIEF
        else listed([own or "the output" for own in names])
    )
    title = escape(f"What drives {subject}")

    def by_output(parts: list[str]) -> str:
        if len(parts) == 1:
            return parts[0]
        return "".join(
            f"<h3>{name(str(own))}</h3>{part}" for own, part in zip(names, parts, strict=True)
        )

    sections = {"Which inputs matter": by_output([own.ranking() for own in each])}
    if "pme" in outputs[0].indices:
        sections["Which inputs matter"] += f'<p class="aside">{_SHARES}</p>'
    if further is not None:
        sections["Which way they act"] = by_output([own.curves() for own in each])
    sections["What can be fixed"] = _fixing(study, further)
    sections["How far to trust this"] = by_output([own.trust() for own in each]) + _notes(study)
    sections["What was run"] = _facts(study)
    style = resources.files(__name__).joinpath("style.css").read_text(encoding="utf-8")
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            (
                '<meta http-equiv="Content-Security-Policy" content="default-src '
                "'none'; style-src 'unsafe-inline'\">"
            ),
            f"<title>{title}</title><style>\n{style}</style></head><body><h1>{title}</h1>",
            _brief(each, study, further),
            *(
                f"<section><h2>{heading}</h2>\n{body}</section>"
                for heading, body in sections.items()
            ),
            "</body></html>\n",
        ]
    )


def _brief(each: list[Sections], study: Study, further: Further | None) -> str:
    found = [line for own in each[:_MOST_BRIEF] for line in own.brief()]
    if further is not None:
        fixed = [name(study.names[at]) for at in further.negligible(_TOLERANCES[1])]
        which = (
            listed(fixed)
            if len(fixed) <= _MOST_NAMED
            else f"{len(fixed)} of the {len(study.names)} inputs"
        )
        found.append(
            f"<b>{which}</b> can be fixed at a typical value, and left out of further study."
            if fixed
            else "No input can safely be fixed."
        )
    doubts = [line for own in each for line in own.doubts()][:_MOST_BRIEF]
    doubts += [f"Note: {name(caption.gist(note))}" for note in study.notes[:_MOST_BRIEF]]
    found += [f'<span class="alert">{line}</span>' for line in doubts]
    return '<ul class="brief">' + "".join(f"<li>{line}</li>" for line in found) + "</ul>"


def _fixing(study: Study, further: Further | None) -> str:
    if further is None:
        return (
            "<p>This result holds no fit, and so cannot tell. A small share alone does "
            "not show that an input can be fixed.</p>"
        )
    found, rows, before = further.answers, [], set[int]()
    for tolerance in _TOLERANCES:
        players = further.negligible(tolerance)
        columns = [at for player in players if player not in before for at in found.players[player]]
        parts = listed(
            [f"{name(found.columns[at])}&nbsp;=&nbsp;{value(found.typical(at))}" for at in columns]
        )
        cell = ("also " + parts if parts else "the same") if before else parts or "none"
        rows.append(f'<tr><td class="number">{percent(tolerance)}</td><td>{cell}</td></tr>')
        before = set(players)
    change = (
        "the mean squared change in the output, as a share of its variance"
        if study.event is None
        else "how often the outcome changes, relative to how often the rarer one happens"
    )
    return (
        "<p>These inputs can all be set to the values shown, and left out of "
        f"further study. The error is {change}. "
        "It allows for the doubt in the fit. Others may have a small share and still not be safe "
        "to fix, as when two inputs offset each other.</p>"
        '<table><thead><tr><th class="number">Error at most</th><th>Inputs</th></tr>'
        f"</thead><tbody>{''.join(rows)}</tbody></table>"
    )


def _notes(study: Study) -> str:
    items = "".join(f"<li>{name(note)}</li>" for note in study.notes)
    return f"<p>The analysis noted:</p><ul>{items}</ul>" * bool(items) + (
        "<p>All figures hold for the spread of inputs that was studied. Where the runs are "
        "observations, they show what goes with the output, which need not be what causes it.</p>"
    )


def _facts(study: Study) -> str:
    facts = {
        "Method": name(study.method),
        "Runs or rows": "none: the figures follow from formulas"
        if study.runs is None
        else f"{study.runs:,}",
        "Inputs or groups": f"{len(study.names):,}",
        "Held in every fit": listed(list(map(name, study.controls))),
        "Event": study.event and name(study.named_event or ""),
        "Page written by": f"pme {__version__}",
    }
    rows = "".join(
        f'<tr><th scope="row">{key}</th><td>{fact}</td></tr>' for key, fact in facts.items() if fact
    )
    return f"<table><tbody>{rows}</tbody></table>"
