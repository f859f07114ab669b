"""The formulas of `simulators`. They import nothing, so that workers start quickly."""


def bracket(x):
    wall, span, offset = x
    waste = (offset - 1.3) ** 2 + (span / 100 - 4.2) ** 2
    return {"stiffness": 40 * wall**2 - 30 * waste, "stress": 3 - wall, "mass": wall + waste}
