"""Draws update time against data size as SVG, with both axes logarithmic."""

import math

# For each program, its points: nodes, and microseconds an update.
Series = dict[str, list[tuple[int, float]]]

COLOURS = ["#0072b2", "#d55e00", "#009e73"]
PANEL, GAP, LEFT, TOP, HEIGHT = 320, 50, 70, 80, 260


def draw(title: str, panels: dict[str, Series]) -> str:
    """One panel for each entry, side by side, on the same scales."""
    points = [point for series in panels.values() for line in series.values() for point in line]
    sizes = [math.log10(nodes) for nodes, _ in points]
    low = math.floor(min(math.log10(time) for _, time in points))
    high = max(low + 1, math.ceil(max(math.log10(time) for _, time in points)))
    width, bottom = LEFT + len(panels) * (PANEL + GAP), TOP + HEIGHT

    def x(left: int, nodes: float) -> float:
        return left + PANEL * (math.log10(nodes) - min(sizes)) / (max(sizes) - min(sizes) or 1)

    def y(time: float) -> float:
        return bottom - HEIGHT * (math.log10(time) - low) / (high - low)

    parts = [
        (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {bottom + 55}"'
            ' font-family="sans-serif" font-size="12" fill="#222">'
        ),
        f'<title>{title}</title><rect width="100%" height="100%" fill="white"/>',
        text(LEFT, 24, title, 'font-size="15" font-weight="bold"'),
    ]
    parts += [
        text(LEFT - 8, y(10**power) + 4, duration(power), 'text-anchor="end"')
        for power in range(low, high + 1)
    ]
    for index, (name, colour) in enumerate(zip(next(iter(panels.values())), COLOURS)):
        parts.append(text(LEFT + 130 * index, 44, f"● {name}", f'fill="{colour}"'))
    for index, (heading, series) in enumerate(panels.items()):
        left = LEFT + index * (PANEL + GAP)
        parts.append(text(left, TOP - 8, heading, 'font-weight="bold"'))
        parts.append(text(left + PANEL / 2, bottom + 40, "nodes", 'text-anchor="middle"'))
        parts += [
            f'<path d="M{left} {y(10**power):.1f}h{PANEL}" stroke="#ddd"/>' for power in range(low, high + 1)
        ]
        for power in range(math.ceil(min(sizes)), math.floor(max(sizes)) + 1):
            parts.append(text(x(left, 10**power), bottom + 20, f"{10**power:,}", 'text-anchor="middle"'))
        for line, colour in zip(series.values(), COLOURS):
            places = [(x(left, nodes), y(time)) for nodes, time in line]
            path = " ".join(f"{a:.1f},{b:.1f}" for a, b in places)
            parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>')
            parts += [f'<circle cx="{a:.1f}" cy="{b:.1f}" r="3" fill="{colour}"/>' for a, b in places]
    return "\n".join([*parts, "</svg>\n"])


def text(x: float, y: float, words: str, attributes: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{words}</text>'


def duration(power: int) -> str:
    """Ten to this power of microseconds."""
    unit = min(max(power // 3 + 1, 0), 3)
    return f"{10.0 ** (power - 3 * (unit - 1)):g} {['ns', 'µs', 'ms', 's'][unit]}"
