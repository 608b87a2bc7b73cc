"""How the split Bregman kernels' arrays are laid out.

`kept` and `ring` are indexed [row, plane, column], so that one row's variables lie together. A spare row
above and below, and a spare vector either side, let the loops run without tests for the border.
"""

# `kept` has every row: the image, the data, the weight, S across and down, and p in four planes.
U, F, WEIGHT, ACROSS, UPRIGHT, DUAL = range(6)
KEPT_PLANES = 9

# `ring` holds row r in slot (r + 1) % slots: the penalty, the u-step's target, and (1 − r)·d + e in four.
MU, TARGET, CARRY = range(3)
# The sweeps' planes hold a row's even columns, a spare vector, then its odd columns, so that no lane idles:
# the image, the target, the links to the right and downwards, and omega over the diagonal.
SPLIT_U, SPLIT_TARGET, RIGHT, DOWN, GAIN = range(6, 11)
RING_PLANES = 11

# `columns` is 1 where a column exists, has that neighbour, or counts towards the sums, and else 0.
EXISTS, HAS_LEFT, HAS_RIGHT, COUNTED = range(4)

# Forms of the shrink step. Where μ/W is the same everywhere, so are its factors: μ follows W and there is no
# S, or both are constant and there is one.
GENERAL, FOLLOWING, DIRECTED = range(3)
