"""The numbers of the head model that were chosen.

The default method's network was trained on what they give, so a change needs a new network.
"""

# The head: brain, cerebrospinal fluid, skull and scalp, as in MNE's spherical model.
RADII = (0.90, 0.92, 0.97, 1.0)
CONDUCTIVITIES = (0.33, 1.0, 0.004, 0.33)  # S/m
SOURCE_RADIUS = 0.88  # the cortex lies just under the brain's surface
SPHERE_CENTRE = (0.0, 0.15, 0.45)  # in radii from the origin of head coordinates

# The odds that a topography is the eyes'. ``head.py`` describes the random heads behind them.
LEAST_POSITIONS = 3  # electrodes with known positions, to start from the mean head
ENOUGH_POSITIONS = 8  # the same, to tell topographies apart without the brain's covariance
N_DRAWS = 1500
MISFIT = 0.01  # the share of a pattern's energy that the best of the draws still misses
LARGEST_MISFIT = 0.1  # and the share beyond which the eyes soon cease to be likely
MOST_DIMENSIONS = 7  # topographies are smooth, so more electrodes tell little more
