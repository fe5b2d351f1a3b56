"""The figures of a run: every bus, source and load, and whatever else was recorded."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from cosim.page import COLOURS, draw, literal, panels
from cosim.traces.trace import Trace
from vllidc_fmu.simulation.result import Result
from vllidc_fmu.study.requirements import Band
from vllidc_fmu.study.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DETAIL = (-1e-3, 11e-3)  # s around the first disturbance
_STYLES = ("-", "--", ":", "-.")
_FEW = 3  # sources, whose laws' inner signals a picture has room for
_LEGEND = 11  # entries in a column
_OPTIONAL = 60  # lines that a panel of a page offers, switched off
_QUANTITIES = {"V": "Voltage", "A": "Current", "W": "Power"}


@dataclass(frozen=True)
class _Line:
    trace: Trace
    signal: str
    colour: str
    style: str = "-"
    variant: str = ""
    visible: bool = True


def response_figure(result: Result) -> Figure:
    """Three rows over the whole run, with a close-up of the first disturbance beside them."""
    study, trace = result.study, result.trace
    end, (moment, what) = trace.time[-1], _close_up(result)
    spans = [(0.0, end)]
    near = moment + _DETAIL[0], moment + _DETAIL[1]
    # The envelope of a long run has too few rows for a close-up.
    if near[1] < end and end > 3 * _DETAIL[1] and np.ptp(trace.time.searchsorted(near)) >= 20:
        spans.append(near)
    figure, axes = panels(3, len(spans), width=11.0)
    rows = {"V": _voltages(result), "A": _currents(study, trace), "W": _powers(study, trace)}
    for index, (unit, candidates) in enumerate(rows.items()):
        row = axes[index * len(spans) : (index + 1) * len(spans)]
        lines = [line for line in candidates if line.signal in line.trace]
        prefix, scale = _prefix(lines) if unit == "W" else ("", 1.0)
        for panel, span in zip(row, spans, strict=True):
            optional = _optional(trace, unit, lines) if panel is row[0] else []
            _draw(panel, span, lines + optional, scale, end)
            _draw_bands(panel, study, [line.signal for line in lines], scale)
        row[0].set_ylabel(f"{_QUANTITIES[unit]} ({prefix}{unit})")
        _add_legend(row[-1])
    for panel in axes[-len(spans) :]:
        panel.set_xlabel(f"Time ({time_unit(end)[0]})")
    axes[0].set_title(literal(study.title or study.origin), loc="left")
    if len(spans) > 1:
        axes[1].set_title(f"Around the {what}", loc="left")
    return figure


def others_figure(result: Result) -> Figure | None:
    """A panel for each unit that `response_figure` has no row for, such as that of a duty."""
    trace, groups = result.trace, dict[str, list[str]]()
    for name in trace.names:
        if (unit := trace.units.get(name) or "1") not in _QUANTITIES and _is_numeric(trace, name):
            groups.setdefault(unit, []).append(name)
    if not groups:
        return None
    figure, axes = panels(len(groups))
    for panel, (unit, names) in zip(axes, groups.items(), strict=True):
        lines = [
            _Line(trace, name, colour, style, visible=index < _LEGEND)
            for index, (name, colour, style) in enumerate(_apart(names[:_OPTIONAL]))
        ]
        _draw(panel, (0.0, trace.time[-1]), lines, 1.0, trace.time[-1])
        panel.set_ylabel("Without a unit" if unit == "1" else literal(unit))
    axes[-1].set_xlabel(f"Time ({time_unit(trace.time[-1])[0]})")
    return figure


def time_unit(end: float) -> tuple[str, float]:
    """For a run that lasts until ``end``, and how many of it make a second."""
    return ("ms", 1e3) if end <= 10 else ("s", 1.0)


def _close_up(result: Result) -> tuple[float, str]:
    """The time of the first event or edge, or else shortly before the deepest dip."""
    if result.study.events:
        return min(event.time for event in result.study.events), "first event"
    if (first := result.recoveries[0]).cause:
        return first.time, "first edge"
    v = result.trace[f"{_lowest_buses(result)[0]}.v"]
    dip = result.trace.time[v.argmin()] if v[0] - v.min() > first.band / 5 else math.inf
    return float(dip + 4 * _DETAIL[0]), "dip"


def _lowest_buses(result: Result) -> list[str]:
    return sorted(result.study.buses, key=lambda name: result.metrics[f"{name}.v_min"])


def _apart(names: list[str], colours: tuple[str, ...] = COLOURS) -> Iterator[tuple[str, str, str]]:
    """A colour and a style for each. The dashes let a line show through its twin."""
    return zip(names, cycle(colours), cycle(_STYLES))


def _voltages(result: Result) -> Iterator[_Line]:
    buses, trace, sources = _lowest_buses(result), result.trace, list(result.study.sources)
    if result.variants:  # the comparison is the point, so the lowest bus is all that varies
        for (name, variant), colour in zip(result.variants.items(), COLOURS[1:], strict=False):
            yield _Line(variant.trace, f"{buses[0]}.v", colour, variant=name)
        yield _Line(trace, f"{buses[0]}.v", COLOURS[0], variant=_own_name(result.study))
        yield from (_Line(trace, f"{n}.v", c, s) for n, c, s in _apart(buses[1:], COLOURS[:3:-1]))
        return
    for name, colour, style in _apart(buses, tuple(COLOURS[k] for k in (0, 3, 5, 2, 4))):
        yield _Line(trace, f"{name}.v", colour, style)
    for name, _, style in _apart(sources if len(sources) <= _FEW else []):
        yield _Line(trace, f"{name}.v_v", COLOURS[1], style)


def _own_name(study: Study) -> str:
    """What to call the study beside its variants: its law, if that is what they change."""
    if all("controller.law" in changes for changes in study.variants.values()):
        return str(study.controller.get("law", "VLL-IDC"))
    return "as studied"


def _sources(study: Study, trace: Trace) -> list[str]:
    """If the legend cannot name all, those whose power moves most come first."""
    if len(study.sources) <= 2 * _LEGEND:
        return list(study.sources)
    return sorted(study.sources, key=lambda n: -np.ptp(trace[f"{n}.p"]) if f"{n}.p" in trace else 0)


def _currents(study: Study, trace: Trace) -> Iterator[_Line]:
    sources = _sources(study, trace)
    if len(sources) > _FEW:
        yield from (_Line(trace, f"{n}.i_L", colour, style) for n, colour, style in _apart(sources))
        return
    for signal, colour in zip(("i_L", "i_dp", "i_va"), COLOURS, strict=False):
        yield from (_Line(trace, f"{n}.{signal}", colour, style) for n, _, style in _apart(sources))


def _powers(study: Study, trace: Trace) -> Iterator[_Line]:
    few = len(study.sources) <= _FEW
    for name, colour, style in _apart(_sources(study, trace), COLOURS[:1] if few else COLOURS):
        yield _Line(trace, f"{name}.p", colour, style)
    rest = [f"{n}.p" for n in study.elements if n not in study.sources and f"{n}.p" in trace]
    rest.sort(key=lambda signal: -abs(trace[signal]).max())
    for signal, colour in zip(rest, cycle(COLOURS[1:] if few else ("black", "#999999"))):
        yield _Line(trace, signal, colour)


def _optional(trace: Trace, unit: str, lines: list[_Line]) -> list[_Line]:
    """The other signals in this unit."""
    drawn = {line.signal for line in lines}
    rest = [n for n in trace.names if trace.units.get(n) == unit and n not in drawn]
    return [
        _Line(trace, name, colour, style, visible=False)
        for name, colour, style in _apart(rest[:_OPTIONAL], COLOURS[::-1])
        if _is_numeric(trace, name)
    ]


def _is_numeric(trace: Trace, name: str) -> bool:
    return trace[name].dtype.kind in "fiub"


def _prefix(lines: list[_Line]) -> tuple[str, float]:
    most = max((np.fmax.reduce(np.abs(line.trace[line.signal])) for line in lines), default=0)
    return ("M", 1e-6) if most >= 1e7 else ("k", 1e-3) if most >= 1e3 else ("", 1.0)


def _draw(
    axes: Axes, span: tuple[float, float], lines: list[_Line], scale: float, end: float
) -> None:
    shown: dict[Trace, tuple[slice, np.ndarray]] = {}  # lines of one trace share their times
    for line in lines:
        if line.trace not in shown:
            time = line.trace.time
            rows = slice(time.searchsorted(span[0]), time.searchsorted(span[1], "right"))
            shown[line.trace] = rows, time_unit(end)[1] * time[rows]
        rows, x = shown[line.trace]
        label = literal(line.signal + (f", {line.variant}" if line.variant else ""))
        style = {"color": line.colour, "linewidth": 1.3, "label": label, "visible": line.visible}
        draw(axes, x, scale * line.trace[line.signal][rows], line.style, notes=(), **style)
    axes.margins(x=0)
    axes.ticklabel_format(useOffset=False)
    low, high = axes.get_ylim()
    least = max(3e-4 * abs(high), 0.01)
    if high - low < least:  # a signal at rest is flat, whatever its rounding errors do
        axes.set_ylim(low - least / 2, high + least / 2)


def _draw_bands(axes: Axes, study: Study, signals: list[str], scale: float) -> None:
    bands = [r for r in study.criteria if isinstance(r, Band) and r.signal in signals]
    for bound in {bound for band in bands for bound in (band.min, band.max) if bound is not None}:
        style = {"color": COLOURS[-1], "linewidth": 1, "linestyle": "-.", "label": "required band"}
        axes.axhline(scale * bound, 0, 1, **style)


def _add_legend(axes: Axes) -> None:
    """Every line is drawn, though the legend may lack the room to name it."""
    lines = list({line.get_label(): line for line in axes.lines if line.get_visible()}.values())
    unnamed = len(lines) - 2 * _LEGEND
    if lines:
        axes.legend(
            handles=lines[: 2 * _LEGEND],
            title=f"{unnamed} more are named in the report" if unnamed > 0 else None,
            title_fontsize=8,
            ncols=1 + (len(lines) > _LEGEND),
            loc="upper left",
            bbox_to_anchor=(1.0, 1.0),
            frameon=False,
            fontsize=9 if len(lines) <= _LEGEND else 7,
        )
