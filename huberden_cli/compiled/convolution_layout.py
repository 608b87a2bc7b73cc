"""What the convolution kernels share with their NumPy twins."""

LINEAR, RECTIFY, COMPRESS = range(3)
# Output channels worked out together.
BLOCK = 4
# Winograd's F(4, 3), down the rows: six products give four rows, where the plain sum takes twelve.
WINOGRAD_FILTER = (
    (1 / 4, 0, 0),
    (-1 / 6, -1 / 6, -1 / 6),
    (-1 / 6, 1 / 6, -1 / 6),
    (1 / 24, 1 / 12, 1 / 6),
    (1 / 24, -1 / 12, 1 / 6),
    (0, 0, 1),
)
# The last group of four rows may read this many past the border.
SPARE_ROWS = 3
# This bound keeps S², and all that it multiplies, clear of the slow subnormal numbers.
MOST_LOGIT = 12
