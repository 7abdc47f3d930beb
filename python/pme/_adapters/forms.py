"""What a user's regressor expects: whether it is fitted, and the form of its rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from pme._adapters import boosters
from pme._input.containers import Library, Source, installed
from pme._input.players import column_names
from pme._support import checks

#: Where scikit-learn's searches and wrappers keep the fitted estimator that is given the rows.
_INNER = ("best_estimator_", "regressor_")


@dataclass(frozen=True)
class Form:
    """A container for rows: its library, and which of the user's columns it has under which keys.

    Without a library, it is an array of floats, with categories as codes unless ``labelled``. In a
    dataframe that is ``typed``, all categories have pandas' type for them.
    """

    library: Library | None
    order: tuple[int, ...]
    keys: tuple[Any, ...] | None = None
    labelled: bool = False
    typed: bool = False


def says_fitted(regressor: Any) -> bool | None:
    """Tell by scikit-learn's conventions whether it has learnt; None if it does not keep them.

    ``check_is_fitted``, and with it a pipeline, passes whatever can predict without a fit, as a
    Gaussian process does from its prior.
    """
    if steps := _steps(regressor):
        return says_fitted(steps[-1])
    if boosters.library_of(regressor) == "catboost":
        return bool(regressor.is_fitted())
    if hasattr(regressor, "__sklearn_is_fitted__"):
        return bool(regressor.__sklearn_is_fitted__())
    if hasattr(regressor, "__sklearn_tags__") and hasattr(regressor, "fit"):
        names = getattr(regressor, "__dict__", ())
        return any(name.endswith("_") and not name.startswith("_") for name in names)
    return None


def has_classes(regressor: Any) -> bool:
    """Tell whether a model is a classifier, whose output's numbers are then labels."""
    return hasattr(regressor, "predict_proba") or boosters.count_classes(regressor) > 2


def forms_for(regressor: Any, source: Source, *, fitted: bool) -> list[Form]:
    """Return the forms that a regressor may take its rows in, the likeliest first."""
    forms = _usual_forms(regressor, source, fitted=fitted)
    if not any(map(boosters.is_boosting, _parts(regressor))):
        return forms
    typed = [replace(form, typed=True) for form in forms if form.library == "pandas"]
    if not fitted:
        return [*forms, *typed] if _steps(regressor) else [*typed, *forms]
    # A booster would read the labels in an array as codes, without a word.
    frames_first = source.library != "numpy" and not _steps(regressor)
    return sorted([*forms, *typed], key=lambda form: frames_first and form.library is None)


def _usual_forms(regressor: Any, source: Source, *, fitted: bool) -> list[Form]:
    order, parts = tuple(range(len(source.names))), list(_parts(regressor))
    array = Form("numpy", order)
    own: list[Library] = [source.library] if source.library in ("polars", "pyarrow") else []
    libraries: list[Library] = [*own, "pandas"] if installed("pandas") else own
    seen = _seen(regressor, "feature_names_in_") if fitted else None
    if seen is not None:
        keys = tuple(seen)
        return [Form(each, _places(keys, source), keys) for each in libraries] or [array]
    namings = [keys for keys in (source.renamed, source.keys) if keys] or [source.names]
    frames = [
        Form(library, order, keys if library == "pandas" else tuple(map(str, keys)))
        for library in libraries
        for keys in namings
    ]
    if not any(_steps(part) for part in parts):
        # Plain regressors compute on what they get, and small integers would overflow.
        return [Form(None, order, labelled=fitted), *frames]
    unnamed = source.library == "numpy" and not source.renamed
    # What was fitted without names warns if it gets some.
    nameless = fitted and _seen(regressor, "n_features_in_") is not None
    nameless &= any(isinstance(key, str) for key in namings[0]) or not source.keys
    forms = [array, *frames] if unnamed or nameless else [*frames, array]
    # A search over a pipeline that encodes nothing can only use codes. With one that picks its
    # columns, perhaps by type, codes could lose a column unnoticed.
    picks = any(hasattr(part, "transformers") for part in parts)
    return forms if fitted or picks or _steps(regressor) else [*forms, Form(None, order)]


def _places(seen: tuple[str, ...], source: Source) -> tuple[int, ...]:
    """Return where the columns that a regressor was fitted on are among the user's."""
    own = (source.names, source.keys or ())
    for keys in (*own, *(tuple(map(boosters.as_lightgbm_spells, keys)) for keys in own)):
        if set(seen) <= set(keys):
            return tuple(map(keys.index, seen))
    if source.names != column_names(len(seen), None):
        raise checks.invalid("X", f"have the regressor's columns, {list(seen)}", source.names)
    return tuple(range(len(seen)))


def _steps(regressor: Any) -> list[Any]:
    """Return the steps of a pipeline that do something; none for anything else."""
    steps = getattr(regressor, "steps", None)
    if not (isinstance(steps, list | tuple) and all(isinstance(s, list | tuple) for s in steps)):
        return []
    return [step[1] for step in steps if step[1] is not None and not isinstance(step[1], str)]


def _parts(regressor: Any) -> Iterator[Any]:
    """Yield a regressor and all that is nested in it."""
    yield regressor
    if hasattr(regressor, "get_params"):
        yield from regressor.get_params().values()


def _seen(regressor: Any, attribute: str) -> Any:
    """Return what the first estimator to be given the rows recorded of them, if it did."""
    if attribute == "feature_names_in_" and boosters.is_boosting(regressor):
        return boosters.feature_names(regressor)
    if (found := getattr(regressor, attribute, None)) is not None:
        return found
    inner = _steps(regressor)[:1] + [getattr(regressor, name, None) for name in _INNER]
    return next((_seen(each, attribute) for each in inner if each is not None), None)
