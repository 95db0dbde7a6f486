"""A made-up kiln. Run it with: covary optimize examples/kiln --out kiln-results"""

import math


def firing(peak: float, hours: float) -> float:
    """The share of pots that are spoilt: least at 1,120 degrees for 4 hours."""
    heat_work = peak + 40 * math.log2(hours)
    return 1 - 0.95 * math.exp(-(((heat_work - 1200) / 120) ** 2) - math.log2(hours / 4) ** 2 / 20)
