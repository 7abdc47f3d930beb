"""Another law of a fit's inputs, in the order and the codes that the fit has."""

from dataclasses import replace
from typing import Any

import numpy as np

from pme._decisions.inputs import Inputs
from pme._input.columns import RawColumn, are_categorical
from pme._input.labels import reordering
from pme._input.players import column_names
from pme._laws.draws import input_labels, input_names
from pme._laws.joint import as_law
from pme._laws.latent import Latent
from pme._laws.stated import Own, Sampled, StatedLaw, Tabulated, stated_law
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import FloatArray


class Aligned:
    """A user's law. Its inputs are matched by name, or by position where either has no names."""

    def __init__(self, law: Any, inputs: Inputs) -> None:
        law = as_law(law, Notes(), inputs.columns)
        names, wanted = input_names(law, None), inputs.columns
        order = reordering(names, wanted) or reordering(getattr(law, "_carried", None), wanted)
        if order is None:
            if len(names) != len(wanted) or column_names(len(names), None) not in (names, wanted):
                raise checks.invalid(
                    "inputs", f"be a law of {checks.describe(list(wanted))}", names
                )
            order = [(inputs.passed or wanted).index(name) for name in wanted]
        self._law, self._inputs, self.order = law, inputs, order
        self._labels = input_labels(law, len(names))
        #: For each category, the law's own value of each code that has been met.
        self._values: dict[int, dict[float, float]] = {}

    def stated(self) -> StatedLaw:
        """Return its fastest form."""
        own, order = stated_law(self._law, len(self.order)), self.order
        if isinstance(own, Tabulated):
            latent = Latent(own.latent.correlation[np.ix_(order, order)], own.latent.df)
            return Tabulated(latent, self.recoded(own.tables.T).T, own.discrete[order])
        if isinstance(own, Sampled):
            categorical = are_categorical(self._inputs.labels)
            return replace(own, X=self.recoded(own.X), categorical=categorical)
        return Own(self, len(order))

    def sample(self, n: int, rng: np.random.Generator) -> FloatArray:
        """Return rows."""
        return self.recoded(np.asarray(self._law.sample(n, rng), dtype=np.float64))

    def redraw(self, X: FloatArray, columns: list[int], rng: np.random.Generator) -> FloatArray:
        """Return rows with some columns drawn again."""
        own = np.empty_like(X)
        own[:, self.order] = X
        for at, values in self._values.items():
            own[:, self.order[at]] = [values[code] for code in X[:, at].tolist()]
        redrawn = self._law.redraw(own, sorted(self.order[at] for at in columns), rng)
        return self.recoded(np.asarray(redrawn, dtype=np.float64))

    def recoded(self, X: FloatArray) -> FloatArray:
        """Return the law's own rows as the fit holds them."""
        X = X[:, self.order]
        for at, source in enumerate(self.order):
            labels = self._labels[source]
            if labels is not None or self._inputs.labels[at] is not None:
                values, places = np.unique(X[:, at], return_inverse=True)
                given = RawColumn(values if labels is None else labels[values.astype(np.intp)])
                codes = self._inputs.encoded(
                    f"input {self._inputs.columns[at]!r} of inputs", at, given
                )
                self._values.setdefault(at, {}).update(
                    zip(codes.tolist(), values.tolist(), strict=True)
                )
                X[:, at] = codes[places]
        return X
