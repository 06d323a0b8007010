"""The Gantt chart as a picture."""

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from furnaceopt.instances.quantities import Number, readable
from furnaceopt.instances.result import Result
from furnaceopt.output.display import shortened
from furnaceopt.output.plotting import house_style, rendered
from furnaceopt.output.runs import Run, runs_by_machine
from furnaceopt.output.timeline import LATE_COLOUR, Timeline

_WIDTH, _HEIGHT_OF_BAR = 12.0, 0.76
_CHARACTERS_ACROSS = 170
_FEW_LANES, _MANY_LANES = 12, 25
_MOST_LABELS, _MOST_HURRIED_LABELS = 400, 60
_MOST_IN_LEGEND, _ACROSS = 18, 7
_CLOSED = {"facecolor": "#eceff2", "edgecolor": "#8a949e", "hatch": "////", "linewidth": 0}


def gantt_chart(result: Result, kind: str, hurry: bool = False) -> bytes:
    """A lane per machine. A batch is filled from below as far as it is full.

    Labels take most of the time, so in a `hurry` only a small chart has them.
    """
    lanes, timeline = runs_by_machine(result), Timeline(result)
    names = [shortened(machine.name, 24) for machine, _ in lanes]
    with house_style([*names, *timeline.colours, result.instance.name]):
        figure, axes = _frame(names, legend_rows=-(-(len(_in_legend(timeline)) + 2) // _ACROSS))
        placed = [(lane, run) for lane, (_, runs) in enumerate(lanes) for run in runs]
        closed = [
            _box(timeline, lane, start, end)
            for lane, (machine, _) in enumerate(lanes)
            for _, start, end in timeline.closed(machine)
        ]
        axes.add_collection(PolyCollection(closed, **_CLOSED))  # type: ignore[arg-type]
        _draw_runs(axes, timeline, placed)
        if len(placed) <= (_MOST_HURRIED_LABELS if hurry else _MOST_LABELS):
            _label_runs(axes, timeline, placed, two_lines=len(lanes) <= _FEW_LANES)
        axes.set(xlim=(0, 1.005), ylim=(len(lanes) - 0.4, -0.6))
        axes.set_yticks(range(len(lanes)), names)
        axes.set_xticks(
            [timeline.share(time) for time, _ in timeline.ticks],
            [label for _, label in timeline.ticks],
        )
        axes.tick_params(labeltop=len(lanes) > _MANY_LANES)
        axes.grid(axis="x")
        proof = (
            "optimal"
            if result.status == "optimal"
            else f"at most {result.gap:.1%} of it can be saved"
        )
        title = f"{shortened(result.instance.name, 60)}: cost {readable(result.objective)}, {proof}"
        height = figure.get_figheight()
        figure.text(axes.get_position().x0, 1 - 0.1 / height, title, va="top", fontsize=11)
        _add_legend(figure, timeline, bool(closed))
        return rendered(figure, kind, dpi=min(130, 12_000 / height))


def _frame(names: list[str], legend_rows: int) -> tuple[Figure, Axes]:
    """Margins are set in inches, since an automatic layout would draw everything twice."""
    left = 0.45 + 0.08 * max(map(len, names))
    top, bottom = 0.75 if len(names) > _MANY_LANES else 0.4, 0.65 + 0.2 * legend_rows
    inside = min(0.3 + len(names) * (0.5 if len(names) <= _FEW_LANES else 0.24), 185)
    height = top + inside + bottom
    with rc_context({"figure.constrained_layout.use": False}):
        figure = Figure(figsize=(_WIDTH, height))
    box = (left / _WIDTH, bottom / height, 1 - (left + 0.4) / _WIDTH, inside / height)
    return figure, figure.add_axes(box)


def _box(
    timeline: Timeline, lane: int, start: Number, end: Number, fill: float = 1
) -> list[tuple[float, float]]:
    left, right, bottom = timeline.share(start), timeline.share(end), lane + _HEIGHT_OF_BAR / 2
    top = bottom - fill * _HEIGHT_OF_BAR
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def _draw_runs(axes: Axes, timeline: Timeline, placed: list[tuple[int, Run]]) -> None:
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


def _label_runs(
    axes: Axes, timeline: Timeline, placed: list[tuple[int, Run]], two_lines: bool
) -> None:
    for lane, run in placed:
        left, right = timeline.share(run.batch.start), timeline.share(run.batch.end)
        room, label = int((right - left) * _CHARACTERS_ACROSS), f"{len(run.lots)}/{run.capacity}"
        if room < len(label):
            continue
        for_name = room if two_lines else room - len(label) - 1
        if for_name > 2:
            label = shortened(run.batch.family, for_name) + ("\n" if two_lines else " ") + label
        axes.text((left + right) / 2, lane, label, ha="center", va="center", fontsize=7)


def _in_legend(timeline: Timeline) -> dict[str, str]:
    return timeline.colours if len(timeline.colours) <= _MOST_IN_LEGEND else {}


def _add_legend(figure: Figure, timeline: Timeline, any_closed: bool) -> None:
    colours = _in_legend(timeline)
    handles: list[Patch | Line2D] = [Patch(facecolor=colour) for colour in colours.values()]
    handles.append(Line2D([], [], color=LATE_COLOUR, marker="v", linestyle=""))
    labels = [*(shortened(name, 18) for name in colours), "has late lots"]
    if any_closed:
        handles.append(Patch(**_CLOSED))  # type: ignore[arg-type]
        labels.append("down or not yet free")
    figure.legend(handles, labels, loc="lower center", ncols=min(len(labels), _ACROSS))
