"""Novoa's (2005) files: the number of customers, a row `id x y low high` for each, then prose.

Demands are uniform, the depot is at (0, 0), and the capacity is not in the file.
"""

from itertools import dropwhile, islice, pairwise

import numpy as np

from vrpsd_gym.errors import VRPSDError
from vrpsd_gym.formats.draft import Draft
from vrpsd_gym.formats.fields import ends_in_mid_line, is_number, numbered_lines, to_count, to_number
from vrpsd_gym.formats.messages import at
from vrpsd_gym.formats.options import Options
from vrpsd_gym.formats.quantities import Uniform

OPTIONS = ()

_COLUMNS = ("The id", "x", "y", "The low demand", "The high demand")


def recognises(head: str) -> bool:
    lines = (content.split() for _, content in islice(numbered_lines(head), 6))
    return any(
        len(count) == 1 and count[0].isdecimal() and len(row) == len(_COLUMNS) and is_number(row[0])
        for count, row in pairwise(lines)
    )


def read(text: str, options: Options) -> Draft:
    lines = dropwhile(lambda entry: not entry[1].isdecimal(), numbered_lines(text))
    line, content = next(lines)
    customers = to_count(content, line, "The number of customers")
    draft = Draft(customers + 1, assumed=["a depot at (0, 0)"])
    draft.coords, draft.demands = np.zeros((draft.nodes, 2)), {}
    ids = {"0": 0}
    for customer, (line, content) in enumerate(islice(lines, customers), 1):
        fields = content.split()
        if len(fields) != len(_COLUMNS) or not is_number(fields[0]):
            raise at(
                line, f"Customer {customer} of {customers} needs `id x y low high`. Is the file cut off?"
            )
        label, x, y, low, high = (to_number(f, line, what) for f, what in zip(fields, _COLUMNS, strict=True))
        if ids.setdefault(f"{label:.15g}", line) != line and label:
            raise at(line, f"Customer {label:g} is listed twice. Give each its own id.")
        draft.coords[customer] = x, y
        draft.demands[customer], draft.lines[customer] = Uniform(low, high), line
    if len(draft.demands) < customers:
        raise VRPSDError(f"The file is cut off: it has {len(draft.demands)} of its {customers} customers.")
    following = next(lines, None)
    if following and all(map(is_number, following[1].split())):
        raise at(following[0], f"There are more customers than the {customers} that the first line gives.")
    if not following and ends_in_mid_line(text):
        draft.assumed.append(f"that line {line} is complete, though nothing ends it")
    if len(ids) == draft.nodes:
        draft.name_nodes(list(ids))
    return draft
