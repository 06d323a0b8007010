"""The Gantt chart as a picture."""

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from furnaceopt.instances.display import shortened
from furnaceopt.instances.plotting import house_style, rendered
from furnaceopt.instances.quantities import Number, readable
from furnaceopt.instances.result import Result
from furnaceopt.output.runs import Run, runs_by_machine
from furnaceopt.output.timeline import LATE_COLOUR, Timeline

_WIDTH, _HEIGHT_OF_BAR = 12.0, 0.76
_CHARACTERS_ACROSS = 170
_MOST_LABELS, _MOST_IN_LEGEND = 400, 18
_CLOSED = {"facecolor": "#eceff2", "edgecolor": "#8a949e", "hatch": "////", "linewidth": 0}


def gantt_chart(result: Result, kind: str) -> bytes:
    """A lane per machine. A batch is filled from below as far as it is full."""
    lanes, timeline = runs_by_machine(result), Timeline(result)
    height = 1.7 + len(lanes) * (0.5 if len(lanes) <= 12 else 0.24)
    with house_style():
        figure = Figure(figsize=(_WIDTH, min(height, 190)))
        axes = figure.subplots()
        placed = [(lane, run) for lane, (_, runs) in enumerate(lanes) for run in runs]
        closed = [
            _box(timeline, lane, start, end)
            for lane, (machine, _) in enumerate(lanes)
            for _, start, end in timeline.closed(machine)
        ]
        axes.add_collection(PolyCollection(closed, **_CLOSED))  # type: ignore[arg-type]
        _draw_runs(axes, timeline, placed, two_lines=len(lanes) <= 12)
        axes.set(xlim=(0, 1.005), ylim=(len(lanes) - 0.4, -0.6))
        axes.set_yticks(range(len(lanes)), [shortened(machine.name, 24) for machine, _ in lanes])
        axes.set_xticks(
            [timeline.share(time) for time, _ in timeline.ticks],
            [label for _, label in timeline.ticks],
        )
        axes.tick_params(labeltop=len(lanes) > 25)
        axes.grid(axis="x")
        proof = (
            "optimal"
            if result.status == "optimal"
            else f"at most {result.gap:.1%} of it can be saved"
        )
        axes.set_title(
            f"{shortened(result.instance.name, 60)}: cost {readable(result.objective)}, {proof}",
            loc="left",
        )
        _add_legend(figure, timeline, bool(closed))
        return rendered(figure, kind, dpi=min(130, 12_000 / height))


def _box(
    timeline: Timeline, lane: int, start: Number, end: Number, fill: float = 1
) -> list[tuple[float, float]]:
    left, right, bottom = timeline.share(start), timeline.share(end), lane + _HEIGHT_OF_BAR / 2
    top = bottom - fill * _HEIGHT_OF_BAR
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def _draw_runs(
    axes: Axes, timeline: Timeline, placed: list[tuple[int, Run]], two_lines: bool
) -> None:
    colours = [timeline.colours[run.batch.family] for _, run in placed]
    whole = [_box(timeline, lane, run.batch.start, run.batch.end) for lane, run in placed]
    filled = [
        _box(timeline, lane, run.batch.start, run.batch.end, len(run.lots) / run.capacity)
        for lane, run in placed
    ]
    outline = 0.5 if len(placed) <= _MOST_LABELS else 0
    axes.add_collection(PolyCollection(whole, facecolors=[f"{colour}40" for colour in colours]))
    axes.add_collection(PolyCollection(filled, facecolors=colours))
    axes.add_collection(
        PolyCollection(whole, facecolors="none", edgecolors="#39434d", linewidths=outline)
    )
    late = [box[2] for box, (_, run) in zip(whole, placed, strict=True) if run.late]
    axes.scatter([x for x, _ in late], [y for _, y in late], 26, LATE_COLOUR, marker="v", zorder=4)
    for box, (lane, run) in zip(whole, placed if outline else (), strict=False):
        room, load = (
            int((box[1][0] - box[0][0]) * _CHARACTERS_ACROSS),
            f"{len(run.lots)}/{run.capacity}",
        )
        if room >= len(load):
            left = room if two_lines else room - len(load) - 1
            name = (
                shortened(run.batch.family, left) + ("\n" if two_lines else " ") if left > 2 else ""
            )
            middle = (box[0][0] + box[1][0]) / 2
            axes.text(
                middle, lane, name + load, ha="center", va="center", fontsize=7, in_layout=False
            )


def _add_legend(figure: Figure, timeline: Timeline, any_closed: bool) -> None:
    colours = timeline.colours if len(timeline.colours) <= _MOST_IN_LEGEND else {}
    handles: list[Patch | Line2D] = [Patch(facecolor=colour) for colour in colours.values()]
    handles.append(Line2D([], [], color=LATE_COLOUR, marker="v", linestyle=""))
    labels = [*(shortened(name, 18) for name in colours), "has late lots"]
    if any_closed:
        handles.append(Patch(**_CLOSED))  # type: ignore[arg-type]
        labels.append("down or not yet free")
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 7))
