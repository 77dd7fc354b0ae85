"""Self-contained HTML pages and their plots."""

import base64
import io
from collections.abc import Mapping
from importlib.metadata import version

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from logger_bridge.physics.arrays import Floats
from logger_bridge.times import format_time

COLOURS = {"before": "#d9822b", "after": "#1f6fb2", "reference": "#333333"}
_MOST_POINTS = 15_000


def render(template: str, **values: object) -> str:
    """Every value is escaped."""
    pages = Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined
    )
    pages.filters |= {"time": format_time, "figure": _figure}
    return pages.get_template(template).render(version=version("logger-bridge"), **values)


def _figure(value: float, decimals: int = 2) -> str:
    return f"{round(value, decimals) + 0:,.{decimals}f}" if np.isfinite(value) else "\N{EN DASH}"


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """A row of empty plots."""
    figure = Figure(figsize=(11, 3.3), layout="constrained")
    row = [figure.add_subplot(1, count, place + 1) for place in range(count)]
    for axes in row:
        axes.grid(color="#e4e4e4")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, row


def scatter(axes: Axes, x: Floats, stages: Mapping[str, Floats]) -> None:
    """Deviations before and after, without the rare wild ones that would flatten the rest."""
    step = len(x) // _MOST_POINTS + 1
    for stage, y in stages.items():
        alpha = 0.6 if len(x) < 2000 else 0.2
        axes.plot(x[::step], y[::step], ".", ms=2.5, alpha=alpha, color=COLOURS[stage], label=stage)
    low, high = np.nanpercentile(list(stages.values()), [0.5, 99.5])
    margin = 0.15 * (high - low) + 0.1
    axes.set_ylim(min(low, 0) - margin, max(high, 0) + margin)
    axes.axhline(0, color=COLOURS["reference"], linewidth=0.8)


def as_data_url(figure: Figure) -> str:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=110)
    return f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}"
