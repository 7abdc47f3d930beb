"""Columns that keep track of the runs, and are no inputs.

Values alone cannot tell a run number from an input that was swept in steps of one. So a column is
left out only if its name agrees with its values, and is otherwise kept, with a note.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np

from pme._cli.cells import Cells
from pme._support.types import FloatArray

#: What a run is called, without accents and in lower case.
_RUN = (
    "run|row|case|sample|obs|observation|trial|test|exp|experiment|sim|simulation|eval|evaluation|"
    "iter|iteration|job|record|design|designpoint|realization|realisation|scenario|serial|"
    "std|standard|seq|sequence|essai|ligne|echantillon|versuch|versuchs|lauf|zeile|probe|lfd|"
    "ensayo|corrida|muestra|experimento|ensaio|amostra|prova|proef|опыт|опыта|番号|序号|编号"
)
_NUMBER = "id|idx|no|nr|num|number|nummer|numero|index|order|ordre|orden|n|#|номер"
#: A name that says what it counts, or that it identifies.
_CLEAR = re.compile(rf"(({_NUMBER})(de|d|of)?)?({_RUN})({_NUMBER})?|id|idx|#|.*niter")
_IDENTIFIER = re.compile(r".*([\W_](?i:id|idx)|[a-z](ID|Id))")
#: A name that could also be an input's, such as NO or order. A lone n mostly is.
_VAGUE = re.compile(rf"(?!n$)({_NUMBER}|level0|name|label)")
#: For each tool, the sets of columns that give it away, and all its own columns.
_TOOLS = {
    "Dakota": ([{"evalid"}], {"evalid", "interface"}),
    "Minitab": (
        [{"stdorder"}, {"runorder", "pttype"}, {"runorder", "centerpt"}],
        {"stdorder", "runorder", "pttype", "centerpt", "blocks", "wp"},
    ),
    "Design-Expert": (
        [{"std", "run"}],
        {"std", "run", "id", "block", "group", "spacetype", "buildtype", "select"},
    ),
    "JMP": ([{"pattern"}], {"pattern", "block", "randomblock", "wholeplots", "subplots"}),
}
_RESPONSE = re.compile(r"(response_fn|obj_fn|least_sq_term|nln_(in)?eq_con)(_\d+)?")
#: JMP spells a run's levels with one sign for each factor.
_PATTERN = r"'?[-+−–0-9aA]+"
#: Run numbers have gaps where runs failed, but seldom more gaps than runs.
_SPARSEST = 2
#: Fewer rows than this count up by chance, or as the levels of a small sweep.
_FEWEST_TO_DOUBT = 8


def names_rows(name: str) -> bool:
    """Tell whether a name could be that of row labels."""
    return _is_clear(name) or bool(_VAGUE.fullmatch(_key(name)))


def counts_rows(values: FloatArray) -> bool:
    """Tell whether these are run numbers: whole, all different, and close together."""
    values = values[~np.isnan(values)]
    return _identify(values) and bool(np.ptp(values) < _SPARSEST * len(values))


def is_run_number(name: str, values: FloatArray) -> bool:
    """Tell whether both the name and the values are those of run numbers."""
    if not names_rows(name):
        return False
    values = values[~np.isnan(values)]
    if not _is_clear(name):
        return counts_rows(values)
    # The count starts again where files were joined, and repeats a run that was made again.
    counts = _whole(values) and 2 * (np.diff(values) == 1).sum() > len(values)
    # A factor that is called design or case also cycles, but through a few levels.
    return _identify(values) or (
        counts and len(np.unique(values)) >= min(_FEWEST_TO_DOUBT, len(values) / 2)
    )


def may_be_run_number(name: str, values: FloatArray) -> bool:
    """Tell whether either the name or the values are those of run numbers."""
    if len(values) < _FEWEST_TO_DOUBT or not _whole(values[~np.isnan(values)]):
        return False
    return _is_clear(name) or counts_rows(values)


def tool_columns(columns: Mapping[str, Cells]) -> dict[str, str]:
    """Return the columns that a known tool adds to its tables, each with the tool's name."""
    named = {_key(name): name for name in columns}

    def is_sign(key: str) -> bool:
        cells = columns[named[key]]
        values = cells.read(".")[0]
        if key != "pattern":
            return not cells.mostly_numbers or _whole(values[~np.isnan(values)])
        # The levels of an input that is called pattern could be 1, 2 and 3, but not ++ or 121.
        spelt = cells.where(_PATTERN) & cells.where("..+")
        return bool(2 * spelt.sum() > len(cells)) and not (values < 100).all()

    return {
        named[key]: tool
        for tool, (signs, own) in _TOOLS.items()
        if any(sign <= named.keys() and all(map(is_sign, sign)) for sign in signs)
        for key in own & named.keys()
    }


def other_responses(names: Sequence[str], outputs: Sequence[str]) -> list[str]:
    """Return the responses of a Dakota table that are not among the outputs.

    They follow its variables. So they are those with Dakota's own names, and all after an output.
    """
    if "evalid" not in map(_key, names):
        return []
    first = next(
        (at for at, name in enumerate(names) if name in outputs or _RESPONSE.fullmatch(name)),
        len(names),
    )
    return [name for name in names[first:] if name not in outputs]


def _key(name: str) -> str:
    spelt = name.replace("°", "o").replace("№", "no")
    return re.sub(r"[^\w#]|_", "", unicodedata.normalize("NFKD", spelt).casefold())


def _is_clear(name: str) -> bool:
    key = _key(name)
    # "# of runs" and "n_iter" count something within a run.
    counts = re.match(r"(?i)(n|num|#|number)[ _]?(of|iter|sample|sim|eval|obs|trial)", name)
    return not counts and bool(_CLEAR.fullmatch(key) or _IDENTIFIER.fullmatch(name))


def _whole(values: FloatArray) -> bool:
    return len(values) > 1 and bool(np.isfinite(values).all() and (values == values.round()).all())


def _identify(values: FloatArray) -> bool:
    return _whole(values) and len(np.unique(values)) == len(values)
