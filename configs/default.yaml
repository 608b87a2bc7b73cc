# huberden's defaults. Copy this file, keep the lines you change, and pass it with -c.
strength: 1                  # higher is smoother; 0 changes nothing
color_strength: 1            # multiplies strength for colour alone
grain: 0                     # the share of the brightness noise to put back, up to 1
sigma: auto                  # noise level in the file's own units (0-255 for 8 bits)
noise_model: auto            # auto allows for brightness, clipping and correlation; uniform does not
color: rgb                   # rgb (one shared edge map), independent or ycc
edge_map: auto               # learned or formula; auto is learned wherever that applies
texture: false               # true adds the slower stage that keeps fine texture
volume: false                # true couples a stack's planes along Z, or else time
hot_pixels: false            # true replaces hot pixels, salt and pepper, and fireflies first
dtype: same                  # the output's type: same, uint8, uint16 or float32

# The energy
regularizer: adaptive-huber  # or huber, tv, tikhonov, tukey
a: 1                         # curvature of the penalty below k
b: 0.05                      # curvature above k
k: auto                      # gradient threshold: auto, mad or a number
lambda: auto                 # weight of the data term
edge_gain: auto              # how far edges weaken the smoothing; 0 not at all
rho: 0.8                     # blur before finding edges, in pixels
h: 0.2                       # grid step; smaller smooths more
weighting: outside           # or inside the penalty
adaptive: false              # true re-solves with the paper's per-pixel weight

# The solver
solver: split-bregman        # or pdhg, projected-gradient, fgp, admm, chambolle, aos, explicit
tol: 1.0e-3                  # relative duality gap at which to stop
max_iter: 500
mu: auto                     # penalty of split-bregman and admm
relax: 1.8                   # over-relaxation of split-bregman; 1 is none
dt: auto                     # time step of aos and explicit
backend: auto                # numpy, numba, or whichever is quicker for the job
