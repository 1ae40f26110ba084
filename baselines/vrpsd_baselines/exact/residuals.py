"""The recursion over residual vectors, for a vehicle that may leave a customer waiting (Das 2004, §3.2, §3.6).

A line has a row for each amount that its customer can be owed: the cost with each load, just after a first
arrival has revealed that amount. Any other arrival's cost follows from the rows below it.

The recursion costs O((D+2)ⁿ·n²·Q) for demands up to D. Under `unsplit`, D is the number of demand values.
"""

import numpy as np

from vrpsd_baselines.exact.lattice import count_on
from vrpsd_baselines.exact.moves import drive_on, set_out
from vrpsd_baselines.exact.problem import Problem
from vrpsd_gym.arrays import Floats, Ints
from vrpsd_gym.jit import kernel
from vrpsd_gym.rules import ANY, NP, UNSPLIT


@kernel(_nrt=False)
def _deliver(discipline: int, table: Floats, line: int, digit: int, owed: int, before: Floats) -> int:
    """Fill `before` for a vehicle that must deliver something. Returns the least load with which it can."""
    loads = len(before)
    if discipline == ANY:  # one unit, and then it is as free as on a first arrival
        source, shift = table[line + digit - 1], 1
    else:
        source, shift = table[line], owed
        for load in range(1, 1 if discipline == UNSPLIT else min(owed, loads)):
            before[load] = table[line + digit - load, 0]
    enough = before[min(shift, loads) :]
    for spare in range(len(enough)):
        enough[spare] = source[spare]
    return owed if discipline == UNSPLIT else 1


@kernel(_nrt=False, fastmath={"contract"})
def _reveal(table: Floats, line: int, digits: Ints, probabilities: Floats, before: Floats) -> None:
    """Fill `before` with the mean over an unknown demand."""
    before[:] = 0
    for k in range(len(digits)):
        revealed, p = table[line + digits[k]], probabilities[k]
        for load in range(len(before)):
            before[load] += p * revealed[load]


@kernel(_nrt=False)
def _arrivals(
    problem: Problem, table: Floats, digits: Ints, lines: Ints, least: Ints, before: Floats
) -> float:
    """Fill `before[j]` for each waiting customer, and return the cost from the depot.

    `least[j]` becomes the load below which the vehicle is stuck there, and can only go to the depot.
    """
    p, leave = problem, np.inf
    for j in range(len(digits)):
        if digits[j] == 0:
            least[j] = 0
            continue
        low, high = p.starts[p.firsts[j] + digits[j]], p.starts[p.firsts[j] + digits[j] + 1]
        if digits[j] < p.known[j]:
            least[j] = _deliver(p.discipline, table, lines[j], digits[j], p.values[low], before[j])
        else:
            least[j] = 0
            _reveal(table, lines[j], p.value_digits[low:high], p.probabilities[low:high], before[j])
        leave = min(leave, set_out(p.rates, p.back[j], before[j], least[j] if p.choose else len(p.rates) - 1))
    for j in range(len(digits)):
        for load in range(least[j]):
            before[j, load] = p.rates[load] * p.home[j] + leave
    return leave if leave < np.inf else 0.0


@kernel(_nrt=False)
def solve_blocks(
    problem: Problem,
    radices: Ints,
    weights: Ints,
    inner: int,
    table: Floats,
    block_digits: Ints,
    block_lines: Ints,
    before: Floats,
    least: Ints,
    waiting: Ints,
    results: Floats,
) -> None:
    """Fill the blocks' rows of `table`, and add each block's share of the expected cost to `results`."""
    p = problem
    for block in range(len(results)):
        digits, lines, more = block_digits[block], block_lines[block], True
        while more:
            leave, chance = _arrivals(p, table, digits, lines, least, before), 1.0
            for j in range(len(digits)):
                chance *= p.chances[p.firsts[j] + digits[j]]
                if digits[j] == p.known[j]:
                    continue
                count, row = 0, table[lines[j] + digits[j]]
                for other in range(len(digits)):
                    waiting[count] = other
                    count += (digits[other] > 0) & (other != j)
                drive_on(p.rates, p.home[j], leave, p.legs[j], before, waiting[:count], row)
                if digits[j]:  # so far it has delivered nothing, which `np` allows only when empty
                    free, delivering = row[least[j] :], before[j, least[j] :]
                    for load in range(len(free)):
                        better = (p.discipline == NP) | (delivering[load] < free[load])
                        free[load] = delivering[load] if better else free[load]
            results[block] += chance * leave
            more = count_on(radices, weights, inner, digits, lines)


@kernel(_nrt=False)
def look_up(problem: Problem, table: Floats, digits: Ints, lines: Ints, least: Ints, before: Floats) -> None:
    """Fill `before[state, j]` for each customer j who waits in that state."""
    for state in range(len(digits)):
        _arrivals(problem, table, digits[state], lines[state], least, before[state])
