"""Every threshold that decides whether an edge is a link.

`tests/collective/test_rules.py` has a simulation that goes wrong without each, or lists it as
having none.
"""

# Is the source ahead?

# Two series move at the same time if their covariance at lag 0 has a z above this.
SIMULTANEOUS = 3
# A follower helps to see through its leader's measurement error, and so seems to predict it. An
# edge may be that spurious reverse if the opposite edge has more than this many times its z.
FAR_STRONGER = 2
# Errors are divided by their spread over this many steps, centred so that time has no direction.
LOCAL_STEPS = 21
# The least local variance, as a share of the overall one: a spell of rest is not blown up.
CALMEST = 0.1
# A shared driver peaks at lag 0. Noise lifts another lag above it by less than this leaves.
AS_HIGH = 0.9
# Enough blocks of time for a t statistic, each at least as long as the lags where there is room.
MOST_BLOCKS = 60

# Does it add to the target's other leaders? A leader is measured with error, so its own leader
# always adds a little, and in a long recording a little is significant.

# A source that loses evidence to the others must keep this share of the best leader's.
MINOR = 0.2
# It must also be this far above the least evidence of a leader. Otherwise two sources that say the
# same thing share the credit, and the false-discovery rate then drops both.
SHARED_CREDIT = 1.5

# Which of two sources in one chain is the leader? The later, unless the earlier is clearly better.

# They are tied if their evidence differs by less than so many standard errors.
TIED = 3.5
# In a short series nearly all tie. One that explains this share of what the other leaves has won.
PLAINLY_BETTER = 0.1

# Do two sources act only together? Their product needs this share of the best source's evidence.
# A response is seldom exactly linear, so in a long recording some product is always significant.
PRODUCT = 0.5
# And so many leaders' costs: both sources pay, and twice over, since products have heavy tails.
PRODUCT_COSTS = 4
# A product's evidence is first taken as if the other columns spanned none of it. It is worked out
# if it would be enough with only this share left, and then for the best few, to bound the memory.
LEAST_LEFT, MOST_TRIED = 0.1, 16

# Do many leaders hide each other?

# With fewer leaders than this, the test of pairs misses none for the others' sake.
MANY_LEADERS = 8
# A column's t² must be this far above the best by chance.
BEYOND_CHANCE = 2

# The shape of the regression.

# The own past: so many single lags, then widening windows up to twice max_lag. With a shorter one,
# a follower knows its leader's far past better than the leader does, and seems to lead.
OWN_SINGLE_LAGS = 6
ROWS_PER_OWN_LAG = 8
# An error of more standard deviations than this is weighed down to it.
OUTLIER = 3
# Each window of a source's past reaches so many times further than the last.
SOURCE_GROWTH = 2
# Up to this max_lag every lag has its own column. Beyond it, those near the screen's lag do.
EVERY_LAG_UP_TO = 16
NEAR = 2
# A source adds at most so many single columns.
MOST_SINGLE_COLUMNS = 3
# What the search among a source's columns typically takes from its evidence.
USUAL_SEARCH = 4
# So many sources join a target's regression in a round, whose cost grows with their square.
SHORTLIST = 10
