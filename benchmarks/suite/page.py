"""Write results into the benchmark page, its plot and the README."""

import re
import textwrap

from . import defaults, races
from .rows import by_section, mean_ratio


def publish(rows, machine, root):
    """Without results on downloaded data, the page says so in their place."""
    sections = by_section(rows)
    downloaded = sections.pop(races.DOWNLOADED, None)
    page = root / "doc" / "benchmarks.rst"
    parts = {
        "machine": _machine(machine),
        "defaults": _tables(sections, defaults.SECTIONS),
        "races": _tables(sections, races.SECTIONS),
        "downloaded": _table(downloaded) if downloaded else "This run had no ``--downloads``.",
    }
    for name, text in parts.items():
        replace_part(page, f".. begin {name}", f".. end {name}", text)
    replace_part(
        root / "README.md", "<!-- begin speed -->", "<!-- end speed -->", _summary(sections)
    )
    _plot(by_section(rows), root / "doc" / "images" / "benchmarks.png")


def replace_part(path, first_line, last_line, text):
    between = re.compile(rf"^{re.escape(first_line)}\n.*?^{re.escape(last_line)}$", re.M | re.S)
    part = f"{first_line}\n\n{text}\n\n{last_line}"
    whole, count = between.subn(lambda _: part, path.read_text(encoding="utf-8"))
    if count != 1:
        raise ValueError(f"{path} must have the lines {first_line!r} and {last_line!r} once.")
    path.write_text(whole, encoding="utf-8")


def _machine(machine):
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    system = machine["platform"].partition("-")[0]
    text = f"The machine has {machine['cores']} cores ({machine['processor']}) and runs"
    return textwrap.fill(f"{text} {system}, with {versions}.", 100)


def _times(ratio):
    return f"{ratio:.1f}×" if ratio < 9.95 else f"{ratio:.0f}×"


def _milliseconds(seconds):
    return f"{1e3 * seconds:.3g}" if seconds < 0.1 else f"{1e3 * seconds:,.0f}"


def cells(row):
    """A loss is in bold."""
    ratio = _times(row.ratio)
    times = _milliseconds(row.seconds), row.peer, _milliseconds(row.peer_seconds)
    return row.problem, row.data, *times, f"**{ratio}**" if row.ratio < 1 else ratio


def _table(rows):
    lines = [("Problem", "Data", "skcd, ms", "Peer", "Peer, ms", "Ratio"), *map(cells, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    rule = ["=" * width for width in widths]
    lines = [rule, lines[0], rule, *lines[1:], rule]
    return "\n".join(" ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _tables(sections, titles):
    return "\n\n".join(
        f"{title}\n{'~' * len(title)}\n\n{_table(rows)}\n\n"
        f"The geometric mean is {_times(mean_ratio(rows))}."
        for title, rows in sections.items()
        if title in titles
    )


def _against(title):
    return "scikit-learn" if title in defaults.SECTIONS else "the fastest peer"


def _summary(sections):
    lines = ["| Cases | Against | Geometric mean | Worst |", "|---|---|---|---|"]
    for title, rows in sections.items():
        mean, worst = _times(mean_ratio(rows)), _times(min(row.ratio for row in rows))
        lines.append(f"| {title} ({len(rows)}) | {_against(title)} | {mean} | {worst} |")
    return "\n".join(lines)


def _plot(sections, path):
    from matplotlib.figure import Figure

    heights = [len(rows) + 0.6 for rows in sections.values()]
    figure = Figure(figsize=(8, 0.19 * sum(heights) + 0.4 * len(heights)), layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    for axes, (title, rows) in zip(panels, sections.items(), strict=True):
        colours = ["tab:red" if row.ratio < 1 else "tab:blue" for row in rows]
        bars = axes.barh(range(len(rows)), [row.ratio - 1 for row in rows], left=1, color=colours)
        axes.bar_label(bars, [_times(row.ratio) for row in rows], padding=3, fontsize="small")
        labels = [f"{row.problem}: {row.data}" for row in rows]
        axes.set_yticks(range(len(rows)), labels, fontsize="small")
        axes.set_ylim(len(rows) - 0.2, -0.8)
        axes.set_title(f"{title}, against {_against(title)}", loc="left", fontsize="medium")
        axes.axvline(1, color="black", linewidth=0.8)
    ratios = [row.ratio for rows in sections.values() for row in rows]
    axes.set(xscale="log", xlim=(0.6 * min(1, *ratios), 2 * max(ratios)), xlabel="Times as fast")
    axes.xaxis.set_major_formatter("{x:g}")
    figure.savefig(path, dpi=110)
