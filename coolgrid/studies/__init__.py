"""The paper's experiments, run on the product's own code. Each module has a `study()`."""

NAMES = (
    "aggregation",
    "potential",
    "schedule",
    "convergence",
    "compensation",
    "queue",
    "control",
    "privacy",
)
