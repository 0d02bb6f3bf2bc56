"""The numbers of the search and the detector that were chosen rather than derived or trained.

Lengths count samples at the working rate unless they name another unit, and odds are natural
logarithms. The network was trained on what the first two groups give, so a change to those needs
a new network (see ``fitting/``) and a new format for saved models.
"""

# Bands and levels. The numbers of the head model are in ``head/constants.py``.
RATE = 64.0  # Hz; the working rate is the nearest that a whole factor gives
N_BANDS = 6  # octaves that start at 16, 8, 4, 2, 1 and 0 Hz
INTERPOLATION_REACH = 6  # long enough to keep mains hum from folding into the eyes' bands
TOP_BAND_SCALE = 2.0  # in the network's context, this makes up for the aliases that are cut off
LEVEL_REACH = 84  # over which the level of the fast EEG is averaged
SILENCE = 1e-5  # of the usual power; less is a dropout
USUAL_GAIN_CHANGE = 1.7  # the factor by which the level of EEG varies by itself
LARGEST_GAIN_CHANGE = 30.0
ALIKE_IN_SIZE = 4.0  # the factor within which channels share one scale
MOST_COMPONENTS = 40  # more channels are reduced to this many principal components


# The search for patterns.
STRIDE = 2  # it reads every other sample
WINDOW = 9  # of those samples, over which power is averaged: about a blink
N_TURNS = 3  # of filtering and regressing, after each first guess
USUAL_QUANTILE = 0.35  # of a source's local power; the eyes are taken to rest for that long
# Local power, over its usual value.
EVENT = 3.0  # that counts as half an event
LARGE_EVENT = 50.0  # from which an event counts for less in the pattern
REAL_EVENTS = (3.5, 6.0)  # the ramp of its mean in events, from the mean head's pattern to theirs
SMALL_REAL_EVENTS = (2.5, 4.0)  # the same with strict=False
RESTLESS = 4.0  # of a source, from which a moment counts for less in the brain's covariance
OUTLIER = 2.0  # the same, of what no source explains
# What is added to the brain's covariance, as a share of its trace.
SHRINKAGE = 0.01  # white noise
MEAN_HEAD_MISMATCH = (0.1, 0.5)  # white noise, for the mean head's vertical and sideways pattern
BAND_MODEL_SHARES = (0, 0, 0, 0, 0, 0.12)  # the head model, in the band of slow responses
POOLING = 3.0  # independent samples per channel at which a band trusts its covariance by half
OTHER_SOURCES = 3.0  # the weight of their power in a source's filter
PATTERN_SPREAD = 0.01  # the share of their power that strays from their patterns
RESTLESS_LOADING = 0.04  # white noise, as a share of what a pattern has over the rest of the brain
NEVER_AT_REST = (1.0, 2.0)  # the ramp of that ratio, for a source without events to be real
ALREADY_FOUND = 0.7  # the share of the mean head's pattern that an EOG's source explains


# Whether to remove a source. Each pair is a ramp from "not at all" to "wholly".
EVIDENCE = (7.9, 8.9)  # the odds of an eye event in a minute
EVIDENCE_IF_FEW = (5.5, 7.2)  # the same, on fewer than ENOUGH_PLACES channels without EOG
SUGGESTIVE = 2.0  # how far below that ramp a warning is still due
LOCAL_EVIDENCE = (1.5, 5.5)  # the odds of the clearest event nearby
FADING = 0.15  # what those odds lose for each second of distance
PAUSE_SECONDS = (6.0, 14.0)  # the length of an unbroken stretch, for that to apply
SACCADE_DISCOUNT = 3.0  # pathological slow waves pass for steps more easily than for blinks
TOPOGRAPHY_ODDS = (-4.0, -2.0)  # of a pattern that can be the eyes by itself
COINCIDENCE = (0.55, 0.8)  # the share of any other source's energy that comes with those
COMPANION_ODDS = (-14.0, -11.0)  # of that source's topography
ACTIVE = (0.0, 2.0)  # the odds of a source's clearest activity
MOMENT = 16  # over which the odds of activity are averaged
LEAST_CONFIDENCE = 0.8  # the mean probability of the eyes in what is removed, or it warns

# Listing events.
BLINK_ODDS, SACCADE_ODDS = -0.3, 1.0  # somewhere within an event
EDGE_ODDS = -0.8  # all through it
BLINK_GAP = 10  # the least between two peaks, and between a blink and a saccade
TWITCH = 0.5  # of the median blink; a smaller one is not listed

# Steps of the gaze, and closed eyes. Sizes are in SDs of the EEG in the same lead.
STEP_GAP, STEP_NEAR, STEP_FAR = 3, 9, 22  # from a step to the levels that are compared
LARGE_STEP = 4.0  # which is listed even if the network does not call it a saccade
LASTING = 0.55  # the share of a step that must still be there at the far level
LEAST_CLOSURE, CLOSURE_IF_NO_BLINKS = 0.55, 9.0  # of the usual blink; in SDs
CLOSING_SLOPE = 0.21  # the most of its rise that a lid makes in one sample; a saccade is faster
STILL_CLOSED = 0.33  # the share of the rise that stays for CLOSURE_HOLD after the top
CLOSURE_HOLD = 26
REBOUND_REACH, BASELINE_REACH = 80, 640  # samples around a rise, for its cause and the usual level
OPENING = 0.25  # the step down that ends a closure, as a share of its rise
LONGEST_LOOK_DOWN = 6.0  # seconds, within which a rise is the return from a look down
