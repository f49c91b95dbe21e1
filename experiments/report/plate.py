"""A figure of several panels, and its style."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hilbert.experiments.display.curves import log_scale
from hilbert.experiments.display.escaping import for_matplotlib

Panel = tuple[str, Callable[[Axes], None]]

STYLE: dict[Any, Any] = {
    "font.family": "serif",
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "mathtext.fontset": "dejavuserif",
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "0.92",
    "grid.linewidth": 0.5,
    "pdf.fonttype": 42,
    "text.usetex": False,
}
SLANTED = "slanted"  # the id of axes whose tick labels need more room


@dataclass(frozen=True)
class Plate:
    """A figure's panels and its caption. With `shared`, the panels have the same curves, and one legend."""

    caption: str
    panels: Sequence[Panel]
    shared: bool = True

    def figure(self) -> Figure:
        columns = min(2, len(self.panels))
        rows = math.ceil(len(self.panels) / columns)
        figure = Figure(figsize=(4.6 if columns == 1 else 6.8, 0.5 + (2.7 if columns == 1 else 2.3) * rows))
        legend: dict[str, Any] = {}
        for index, (title, draw) in enumerate(self.panels):
            ax = figure.add_subplot(rows, columns, index + 1)
            draw(ax)
            ax.set_title(for_matplotlib(title, 56 if columns == 1 else 38), loc="left", y=1.0)
            if self.shared and (own := ax.get_legend()):
                legend |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
                own.remove()
        _share_scales(figure.axes)
        across = max(1, min(len(legend), (62 if columns == 1 else 96) // (max(map(len, legend), default=0) + 9)))
        if legend:
            figure.legend(legend.values(), legend.keys(), loc="lower center", ncols=across)
        _arrange(figure, rows, columns, 0.17 * math.ceil(len(legend) / across) + 0.1 * bool(legend))
        return figure


def _arrange(figure: Figure, rows: int, columns: int, below: float) -> None:
    """Leave room for the labels by counting their letters, in inches. To measure them takes as long as to draw.

    The legend has the room `below`. One of several rows makes the figure taller, so that the panels keep their size.
    """
    (width, height), longest, under = figure.get_size_inches(), 1, 0.24
    height += max(0, below - 0.27)
    figure.set_figheight(height)
    for ax in figure.axes:
        low, high = sorted(ax.get_ylim())
        places = [each for each in ax.get_yticks() if low <= each <= high]
        ticks = ax.yaxis.get_major_formatter().format_ticks(places)
        if ax.yaxis.get_major_formatter().get_offset():  # it would stand on the title
            ax.yaxis.set_major_formatter(lambda value, _: f"{value:.12g}".replace("-", "−"))
            ticks = ax.yaxis.get_major_formatter().format_ticks(places)
        longest = max([longest, *map(len, ticks)])
        under = max(under, 0.75) if ax.get_gid() == SLANTED else under
    left, bottom, top, right = 0.3 + 0.085 * longest, under + 0.22, 0.26, 0.18
    own = width / columns - left - right, (height - below) / rows - bottom - top
    for at, ax in enumerate(figure.axes):
        x, y = at % columns * width / columns + left, height - (at // columns + 1) * (height - below) / rows + bottom
        ax.set_position((x / width, y / height, own[0] / width, own[1] / height))
        ax.xaxis.set_label_coords(0.5, -under / own[1])
        ax.yaxis.set_label_coords((0.19 - left) / own[0], 0.5)


def _share_scales(axes: Sequence[Axes]) -> None:
    """Where panels show one quantity and one has it on a logarithmic axis, let all have."""
    for which in "xy":
        labels = [getattr(ax, f"get_{which}label")() for ax in axes]
        is_log = [getattr(ax, f"get_{which}scale")() == "log" for ax in axes]
        wanted = {label for label, log in zip(labels, is_log, strict=True) if log}
        for ax, label, log in zip(axes, labels, is_log, strict=True):
            values = np.concatenate([[], *(getattr(line, f"get_{which}data")() for line in ax.lines)])
            if label in wanted and not log and ax.get_gid() != SLANTED and (values > 0).any():
                ax.autoscale(True, which)  # type: ignore[arg-type]
                log_scale(ax, which, values)
