"""Questions raised by synthetic deliveries that have nothing wrong in them.

python -m benchmarks.false_alarms [DELIVERIES [FIRST_SEED]]
"""

import sys
from collections import Counter

from tests.deliveries.clean import doubts_of

if __name__ == "__main__":
    number, first = (*map(int, sys.argv[1:3]), *(1000, 0)[len(sys.argv) - 1 :])
    raised = Counter()
    for seed in range(first, first + number):
        for name, message in doubts_of(seed):
            raised[name] += 1
            print(f"seed {seed}: {message}")
    print(f"{100 * raised.total() / number:.2f} doubts per 100 clean deliveries, of {number:,} (target: under 1)")
