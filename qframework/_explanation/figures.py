"""What the figures of a result's variables and trade-offs show."""

from typing import Any

from qframework._explanation.evidence import Evidence
from qframework._messages import unknown_name
from qframework._plots.trade_offs import plot_trade_offs
from qframework._plots.variables import plot_variables
from qframework._space.variables import Permutation, Real
from qframework.fronts import extremes, normalised

_MOST_PANELS = 24


def variables_figure(evidence: Evidence, columns: dict[str, list[Any]], names: Any) -> Any:
    """`columns` has each variable at the points of the sample, and then at those of the answer."""
    space, count = evidence.space, len(evidence.counts)
    if not count or space.alone:
        raise ValueError("The run kept no points whose variables can be drawn. Use result.plot().")
    variables = dict(zip(evidence.names, space.variables, strict=True))
    if names is None:
        free = (name for name, axis in zip(variables, space.first_axes, strict=True) if axis >= 0)
        names = [name for name in free if not isinstance(variables[name], Permutation)]
    names = [names] if isinstance(names, str | int) else list(names)
    if not space.names:
        names = [f"x[{name}]" if isinstance(name, int) else name for name in names]
    for name in names:
        if name not in variables:
            raise ValueError(unknown_name("variable", name, variables))
    if not 0 < len(names) <= _MOST_PANELS:
        raise ValueError(
            f"There are {len(names)} variables to draw, and the figure takes 1 to {_MOST_PANELS}. "
            f"Choose some, as in plot_variables({evidence.names[:2]})."
        )
    return plot_variables(
        {name: (columns[name][:count], columns[name][count:]) for name in names},
        {
            name
            for name, variable in variables.items()
            if isinstance(variable, Real) and variable.log
        },
        evidence.objectives[0],
        evidence.signs[0],
        evidence.sample.F[:, 0],
        evidence.sample.feasible,
        evidence.answer.F[:, 0],
    )


def trade_offs_figure(evidence: Evidence, compromise: int, ax: Any) -> Any:
    U = normalised(evidence.signs * evidence.answer.F)
    labels = {compromise: ["the compromise"]}
    ends = extremes(U)
    for name, column in zip(evidence.objectives, U.T, strict=True):
        labels.setdefault(int(ends[column[ends].argmin()]), []).append(f"best {name}")
    return plot_trade_offs(ax, evidence.answer.F, evidence.objectives, evidence.signs, labels)
