"""What the patch kernels share with their NumPy twins."""

# The side of a patch, and how much each of its rows and columns counts: Kaiser's window, for β = 2.5.
SIZE = 8
WINDOW = (0.304, 0.585, 0.834, 0.981, 0.981, 0.834, 0.585, 0.304)
# Patches in a group.
GROUP = 32
# Patches are sought −REACH to REACH − 1 pixels away. Positions index the image padded by REACH, flattened.
REACH = 16
# Added to the ridge, times the Gram matrix's trace, so that float32 can always invert it.
STEADYING = 1e-5
