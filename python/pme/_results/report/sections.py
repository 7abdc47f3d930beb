"""The sections of a report that are about one output."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pme._decisions.fit import LEVEL
from pme._games.shares import Shares
from pme._results.further import Further
from pme._results.plot import caption
from pme._results.report import charts
from pme._results.report.words import direction, listed, name, percent, value
from pme._results.study import Study
from pme._results.text import ranking

#: The inputs that get a row, a curve, and a sentence.
_ROWS, _CURVES, _NAMED = 20, 9, 3


@dataclass(frozen=True)
class Sections:
    """A result of one output. Each method returns HTML."""

    shares: Shares
    study: Study
    further: Further | None

    @property
    def _index(self) -> str:
        return self.shares.leading_index

    @property
    def _output(self) -> str:
        return name(self.study.output) if self.study.output else "the output"

    @property
    def _whole(self) -> str:
        if self.study.event is None:
            return f"the variation in {self._output}"
        return f"what decides whether {name(self.study.named_event or '')}"

    def brief(self) -> list[str]:
        """Return the findings, in a sentence each."""
        index, known = self.shares.indices[self._index], self.shares.diagnostics
        leaders = [
            at for at in ranking(self.shares, self._index)[:_NAMED] if index[at] >= caption.NOTABLE
        ]
        found = []
        if "probability" in known:
            bounds = [
                f"{known[key]:.2g}"
                for key in ("probability_low", "probability_high")
                if key in known
            ]
            found.append(
                (
                    f"The probability that {name(self.study.named_event or '')} is "
                    f"<b>{known['probability']:.2g}</b>"
                )
                + (f", and likely between {listed(bounds)}." if bounds else ".")
            )
        if not leaders:
            return [*found, f"No input was found to account for much of {self._whole}."]
        parts = [f"<b>{name(self.study.names[at])}</b> ({percent(index[at])})" for at in leaders]
        found.append(
            f"The largest part{'s' * (len(parts) > 1)} of {self._whole} "
            f"come{'s' * (len(parts) == 1)} from {listed(parts)}."
        )
        if self.further is not None:
            answers, place = self.further.answers, self.further.places[0]
            columns = [answers.players[at][0] for at in leaders if len(answers.players[at]) == 1]
            ways = [
                f"{name(answers.columns[at])} {direction(answers.curve(place, at), self._output)}"
                for at in columns
            ]
            found += ["; ".join(ways) + "."] * bool(ways)
        return found

    def ranking(self) -> str:
        """Return the table of shares."""
        shares, index = self.shares, self.shares.indices[self._index]
        order, bounds = ranking(shares, self._index), shares.intervals.get(self._index)
        both, largest = (
            self._index == "pme",
            float((index if bounds is None else bounds[1]).max()) or 1.0,
        )
        header = '<th>Input</th><th class="number">Share</th><th class="bar"></th>'
        header += (
            f'<th class="number">{100 * (self.study.confidence or 0):g}&nbsp;% interval</th>'
            * bool(bounds)
        )
        header += '<th class="number">Shapley effect</th>' * both
        rows = []
        for at in order[:_ROWS]:
            own = bounds and (float(bounds[0][at]), float(bounds[1][at]))
            cells = [percent(index[at]), *([" to ".join(map(percent, own))] if own else [])]
            cells += [percent(shares.indices["shapley"][at])] * both
            first, *others = (f'<td class="number">{cell}</td>' for cell in cells)
            picture = f'<td class="bar">{charts.bar(index[at], own, largest)}</td>'
            rows.append(
                f'<tr><th scope="row">{name(self.study.names[at])}</th>'
                f"{first}{picture}{''.join(others)}</tr>"
            )
        page = (
            f"<p>Each input's share of {self._whole}. Together they explain "
            f"{percent(shares.diagnostics['explained'])} of it.</p>"
        )
        page += (
            f'<table class="ranking"><thead><tr>{header}</tr></thead><tbody>'
            f"{''.join(rows)}</tbody></table>"
        )
        if rest := order[_ROWS:]:
            some = [
                f"{name(self.study.names[at])} ({percent(index[at])})" for at in rest if index[at]
            ]
            none = [name(self.study.names[at]) for at in rest if not index[at]]
            page += f'<p class="aside">Smaller shares: {listed(some)}.</p>' * bool(some)
            page += f'<p class="aside">No share: {listed(none)}.</p>' * bool(none)
        return page

    def curves(self) -> str:
        """Return the curves of the leading inputs, on one scale."""
        assert self.further is not None
        answers, place = self.further.answers, self.further.places[0]
        shown = self.further.leading(self.shares)[:_CURVES]
        curves = [answers.curve(place, column) for _, column in shown]
        limits = (
            min(0.0, *(each.low.min() for each in curves)),
            max(0.0, *(each.high.max() for each in curves)),
        )
        parts = np.zeros(len(self.study.names)) if self.study.event else answers.interaction(place)
        figures = []
        for (player, column), curve in zip(shown, curves, strict=True):
            title = answers.columns[column]
            joint = (
                f"<span>{percent(parts[player])} of the variation comes from its acting with "
                "other inputs, which no curve shows</span>"
            )
            figures.append(
                f"<figure><figcaption>{name(title)}</figcaption>"
                f"{charts.curve(curve, limits, title)}<figcaption>"
                f"{joint * bool(parts[player] >= caption.NOTABLE)}</figcaption></figure>"
            )
        subject = f"the {answers.scale} of {self._output}" if answers.scale else self._output
        mean = self.shares.diagnostics.get("mean")
        average = "its average" + ("" if mean is None or answers.scale else f" of {value(mean)}")
        return (
            f"<p>How far each leading input moves {subject} from {average}, while the other inputs "
            "stay as they are. Shading and bars are "
            f"{100 * (self.study.confidence or LEVEL):g}&nbsp;% "
            f'intervals.</p><div class="curves">{"".join(figures)}</div>'
        )

    def doubts(self) -> list[str]:
        """Return the reasons not to take the figures at face value."""
        known, found = self.shares.diagnostics, []
        if caption.is_empty(self.shares):
            return [f"There is nothing to share in {self._output}."]
        if caption.is_poor(self.shares, self.study.quantity):
            quality = percent(max(known.get("q2", known.get("r2", 0)), 0))
            found.append(
                f"The fit predicts only {quality} of the variation in "
                f"{self._output}. Unless the rest "
                "is chance, the ranking may mislead: more runs, or further inputs, would tell."
            )
        return found

    def trust(self) -> str:
        """Return how well the fit predicts, and how firm the ranking is."""
        known, found = (
            self.shares.diagnostics,
            [f'<span class="alert">{each}</span>' for each in self.doubts()],
        )
        if not found and "q2" in known:
            seen = (
                "the rows given, which it may have seen"
                if self.shares.held_out and self.shares.held_out.prefitted
                else "runs that it had not seen"
            )
            found.append(
                f"The fit predicts {percent(known['q2'])} of the variation "
                f"in {self._output}, on {seen}."
            )
        elif not found and "r2" in known:
            found.append(
                f"The regression accounts for {percent(known['r2'])} of the variation in "
                f"{self._output}. It cannot see bends, or inputs that act together."
            )
        elif not found:
            found.append("The shares come from the model itself, with no fit between.")
        found += self._firmness()
        page = "<ul>" + "".join(f"<li>{each}</li>" for each in found) + "</ul>"
        if (points := self.shares.held_out) is None:
            return page
        return (
            f"{page}<figure>{charts.fit(points)}<figcaption><span>What "
            "was observed (upwards) against "
            "what was predicted. A good fit keeps to the diagonal.</span></figcaption></figure>"
        )

    def _firmness(self) -> list[str]:
        spread, level = self.shares.spreads.get(self._index), self.study.confidence
        if spread is None or level is None:
            return [
                "No intervals were asked for, so inputs with similar shares may be in either order."
            ] * bool(self.study.runs)
        index, order = (
            self.shares.indices[self._index],
            ranking(self.shares, self._index)[: _NAMED + 1],
        )
        close = [
            f"{name(self.study.names[one])} and {name(self.study.names[other])}"
            for one, other in pairwise(order)
            if index[one] >= caption.NOTABLE
            and index[one] - index[other] <= spread.half_width(one, other, level)
        ]
        if not close:
            return ["The order of the leading inputs is beyond the sampling error."]
        return [f"The runs do not settle the order of {'; nor of '.join(close)}. More runs would."]
