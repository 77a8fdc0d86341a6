"""Which cuts of a tree still let it be divided into clusters of the right size.

Taking the best cut each time can leave, say, 35 leks where clusters must have 20 to 30. So the best cut is sought
only among those that belong to a division with the least *excess*: the leks over the maximum, summed over clusters.
"""

import math

Options = dict[int, int]
"""For one side of an edge: each size that the cluster at the edge can have, with the least excess that goes with it."""


def excess_after_cut(parent: list[int], weight: list[int], fewest: int, most: int) -> list[float]:
    """For each node, the least excess of any division that cuts it from its parent and keeps the minimum.

    Parents come before their children, and `weight` is a node's leks. The value is infinite where there is no such
    division; that of the root, node 0, is the least excess of all.
    """

    def closed(options: Options) -> float:
        return min((excess for size, excess in options.items() if size >= fewest), default=math.inf)

    def offered(options: Options) -> Options:
        """What one side adds to the other: its open cluster, or nothing if the edge is cut."""
        return options if (cut := closed(options)) == math.inf else {0: int(cut), **options}

    def joined(left: Options, right: Options) -> Options:
        both: Options = {}
        for size, excess in left.items():
            for more, further in right.items():
                total, over = size + more, excess + further
                if total > most:
                    total, over = most, over + total - most
                if total not in both or over < both[total]:
                    both[total] = over
        # Once the minimum is met, a larger size is worth keeping only for a smaller excess.
        least = math.inf
        for size in sorted(size for size in both if size >= fewest):
            if both[size] < least:
                least = both[size]
            else:
                del both[size]
        return both

    alone = [{min(leks, most): max(leks - most, 0)} for leks in weight]
    below, children = list(alone), [list[int]() for _ in parent]
    # What each node's parent had gathered before the node itself was added.
    before: list[Options] = [{}] * len(parent)
    for node in range(len(parent) - 1, 0, -1):
        before[node] = below[parent[node]]
        below[parent[node]] = joined(before[node], offered(below[node]))
        children[parent[node]].append(node)

    least = [closed(below[0])] * len(parent)
    above: list[Options] = [{0: 0}] * len(parent)
    for node in range(len(parent)):
        rest = above[node]
        for child in reversed(children[node]):
            outside = joined(before[child], rest)
            least[child] = closed(below[child]) + closed(outside)
            above[child] = offered(outside)
            if child != children[node][0]:
                rest = joined(rest, offered(below[child]))
    return least
