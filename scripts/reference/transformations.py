"""Parameter transformations. Each is stated as a map and its inverse; every derivative is numerical."""

from collections.abc import Callable

from mpmath import mp

# Enough to difference across values from 1e-300 to 1e300.
DIGITS = 1000


def derivative(f: Callable, x: mp.mpf) -> mp.mpf:
    return mp.diff(f, x, h=(abs(x) or 1) * mp.mpf("1e-200"))


def softplus(x: mp.mpf) -> mp.mpf:
    return mp.log1p(mp.exp(x))


def unsoftplus(theta: mp.mpf) -> mp.mpf:
    return mp.log(mp.expm1(theta))


def scalar(case: dict) -> dict:
    lower, upper = (mp.mpf(case["args"].get(name, 0)) for name in ("lower", "upper"))
    negative = (lambda x: -softplus(x), lambda t: unsoftplus(-t), lambda t: -abs(t))
    forward, inverse, initialize = {
        "Logexp": (softplus, unsoftplus, abs),
        "LogexpClipped": (lambda x: min(max(softplus(x), mp.mpf(1e-10)), mp.mpf(1e100)), unsoftplus, abs),
        "NegativeLogexp": negative,
        "LogexpNeg": negative,
        "Exponent": (mp.exp, mp.log, abs),
        "NegativeExponent": (lambda x: -mp.exp(x), lambda t: mp.log(-t), lambda t: -abs(t)),
        "Square": (lambda x: x**2, mp.sqrt, abs),
        "Logistic": (
            lambda x: lower + (upper - lower) / (1 + mp.exp(-x)),
            lambda t: mp.log((t - lower) / (upper - t)),
            lambda t: t if lower <= t <= upper else (lower + upper) / 2,
        ),
    }[case["name"]]

    def log_jacobian(theta: mp.mpf) -> mp.mpf:
        return -mp.log(abs(derivative(inverse, theta)))

    thetas = [mp.mpf(theta) for theta in case["theta"]]
    return {
        "f": [forward(mp.mpf(x)) for x in case["x"]],
        "finv": [inverse(theta) for theta in thetas],
        "gradfactor": [1 / derivative(inverse, theta) for theta in thetas],
        "logJacobian": [log_jacobian(theta) for theta in thetas],
        "logJacobianGrad": [derivative(log_jacobian, theta) for theta in thetas],
        "initialize": [initialize(theta) for theta in case["initializeInput"]],
    }


# From a mean m and a variance v to the optimiser's pair; back again; the chain rule for gradients a and b.
NATURAL = (
    lambda m, v: (m / v, -1 / (2 * v)),
    lambda p, q: (p * abs(1 / (2 * q)), abs(1 / (2 * q))),
    lambda m, v, a, b: (v * a, 2 * v**2 * b + 2 * m * v * a),
)
EXPECTATION = (
    lambda m, v: (m, v + m**2),
    lambda p, q: (p, abs(q - p**2)),
    lambda m, v, a, b: (a - 2 * m * b, b),
)

# The map of each, and the direction that it gives in place of the gradient.
NORMAL = {
    "NormalTheta": (NATURAL, NATURAL[2]),
    "NormalEta": (EXPECTATION, EXPECTATION[2]),
    "NormalNaturalThroughTheta": (NATURAL, EXPECTATION[2]),
    "NormalNaturalThroughEta": (EXPECTATION, NATURAL[2]),
    "NormalNaturalAntti": (NATURAL, lambda m, v, a, b: (v * a, 2 * v**2 * b)),
    "NormalNaturalWhooot": (NATURAL, lambda m, v, a, b: (a, b)),
}


def normal(entry: dict) -> dict:
    (inverse, forward, chain), direction = NORMAL[entry["name"]]

    def by_pair(f: Callable, *vectors: list) -> list:
        pairs = zip(entry["muIndices"], entry["varIndices"], strict=True)
        results = [f(*(mp.mpf(vector[i]) for vector in vectors for i in pair)) for pair in pairs]
        return [result[half] for half in (0, 1) for result in results]

    cases = [
        {
            "finv": by_pair(inverse, case["theta"]),
            "f": by_pair(forward, case["x"]),
            "gradfactor": by_pair(direction, case["theta"], case["df"]),
            "gradfactorNonNatural": by_pair(chain, case["theta"], case["df"]),
        }
        for case in entry["cases"]
    ]
    return {"cases": cases, "initialize": by_pair(lambda m, v: (m, abs(v)), entry["initializeInput"])}


def recompute(file: dict) -> dict:
    with mp.workdps(DIGITS):
        return {
            "scalar": [scalar(case) for case in file["scalar"]],
            "normal": [normal(e) for e in file["normal"]],
        }
