"""Measure how often the validation fails a correct sampler, and what errors it detects.

Run from the repository's root: python -m scripts.calibrate_validation [REPEATS]
"""

import sys

import numpy as np

from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.validation.compare import compare_plans
from tests.exact.cases import part, target
from tests.validation.draws import STYLES, exact_runs

LEVELS = (0.1, 0.01, 0.001)


def main() -> None:
    repeats = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    rng = np.random.default_rng(1)
    targets = target(part(2), tolerance="0.05"), target(part(3, 6, (1, 3)), rho=1.4)
    exacts = list(map(enumerate_plans, targets))

    print(f"False alarms in {repeats:,} validations of 30 runs of 300 plans, at alpha = {LEVELS}")
    for exact in exacts:
        for style in STYLES:
            drawn = (exact_runs(exact, rng, 30, 300, style) for _ in range(repeats))
            p_values = np.array([compare_plans(exact, *runs).p_value for runs in drawn])
            alarms = [int((p_values < level).sum()) for level in LEVELS]
            print(f"  {len(exact.probability):>4} plans, {style:<14}{alarms}")

    print("Share of validations of 30 independent runs of 1,000 plans that fail, at alpha = 0.001")
    exact = exacts[-1]
    for error in (0.02, 0.03, 0.05):
        tilt = exact.probability ** (error / targets[-1].rho)
        drawn = (exact_runs(exact, rng, 30, 1000, tilt=tilt) for _ in range(max(1, repeats // 10)))
        failed = np.mean([not compare_plans(exact, *runs).passed for runs in drawn])
        print(f"  rho too large by {error}, with log Z right: {failed:.2f}")


if __name__ == "__main__":
    main()
