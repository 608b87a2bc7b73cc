"""How the split Bregman kernel's arrays are laid out.

`ring` is indexed [slot, plane, column], so that one row's variables lie together, and holds row r in slot
(r + 1) % slots. A spare row above and below, and a spare vector either side, let the loops run without tests
for the border.
"""

# The image, the data, the weight, S across and down, and p in four planes.
U, F, WEIGHT, ACROSS, UPRIGHT, DUAL = range(6)
# The penalty, the u-step's target, and (1 − r)·d + e in four.
MU, TARGET, CARRY = range(9, 12)
# The sweeps' planes hold a row's even columns, a spare vector, then its odd columns, so that no lane idles:
# the image, the target, the links to the right and downwards, and omega over the diagonal.
SPLIT_U, SPLIT_TARGET, RIGHT, DOWN, GAIN = range(15, 20)
PLANES = 20

# `columns` is 1 where a column exists, has that neighbour, or counts towards the sums, and else 0.
EXISTS, HAS_LEFT, HAS_RIGHT, COUNTED = range(4)

# Forms of the shrink step. Where μ/W is the same everywhere, so are its factors: μ follows W and there is no
# S, or both are constant and there is one.
GENERAL, FOLLOWING, DIRECTED = range(3)
