"""The rules of VRPSD-v0 again, in plain Python and from the manual. It shares no code with the package."""

import math


def audit(distances, capacity, demands, nodes, loads, discipline="any", cost=(1, 0)):
    """Check a finished route, where `loads[k]` is carried from `nodes[k]` to `nodes[k + 1]`. Returns its cost."""
    assert nodes[0] == nodes[-1] == 0
    assert len(loads) == len(nodes) - 1
    owed, total = list(demands), []
    for k, load in enumerate(loads):
        here = nodes[k]
        assert 0 <= load <= capacity
        if here:
            given = loads[k - 1] - load
            most = min(loads[k - 1], owed[here])
            allowed = {"any": range(most + 1), "rnp": (0, most), "unsplit": (0, owed[here])}
            assert given in allowed.get(discipline, (most,))
            owed[here] -= given
            if discipline == "snp" and owed[here]:
                assert list(nodes[k + 1 : k + 3]) == [0, here]
        total.append((cost[0] + cost[1] * load) * distances[here][nodes[k + 1]])
    assert not any(owed)
    return math.fsum(total)


class Referee:
    """Follows one episode, and says what is legal and how an illegal action is repaired."""

    def __init__(self, capacity, demands, never, discipline, reveal):
        self.capacity, self.demands, self.discipline = capacity, demands, discipline
        self.residual = [d if reveal == "start" or node in never else -1 for node, d in enumerate(demands)]
        self.position, self.load, self.fresh, self.return_to = 0, capacity, False, 0

    def services(self):
        if self.position == 0:
            return list(range(self.capacity + 1))
        owed = self.residual[self.position]
        most = min(self.load, owed)
        options = {
            "any": set(range(most + 1)),
            "rnp": {0, most},
            "np": {most},
            "snp": {most},
            "unsplit": {0, owed} if owed <= self.load else {0},
        }[self.discipline]
        return sorted(options if self.fresh else (options - {0}) or {0})

    def nodes(self):
        if self.return_to:
            return [self.return_to]
        waiting = [node for node, owed in enumerate(self.residual) if owed and node != self.position]
        if self.position == 0:
            return waiting or [0]
        stuck = not self.fresh and self.services() == [0]
        short = self.discipline == "snp" and self.residual[self.position] > self.load
        return [0] if stuck or short else [0, *waiting]

    def play(self, service, node):
        """Returns whether the action needed a repair."""
        services, nodes = self.services(), self.nodes()
        given = max((s for s in services if s <= service), default=services[0])
        target = min((v for v in nodes if v >= node), default=nodes[0])
        repaired = target != node or (given != service and service < services[-1])
        self.return_to = 0
        if self.position:
            self.load -= given
            self.residual[self.position] -= given
            if self.discipline == "snp" and self.residual[self.position]:
                self.return_to = self.position
        else:
            known = max(self.residual[target], 0)
            self.load = max(given, known if self.discipline == "unsplit" else min(known, 1))
        self.position, self.fresh = target, self.residual[target] < 0
        if self.fresh:
            self.residual[target] = self.demands[target]
        return repaired

    @property
    def ended(self):
        return self.position == 0 and not any(self.residual)
