"""Every threshold that decides whether an edge is a link.

Each has a simulation in `tests/collective/test_rules.py` that goes wrong without it.
"""

# Is the source ahead?

# Two series move at the same time if their covariance at lag 0 has a z above this.
SIMULTANEOUS = 3
# A follower helps to see through its leader's measurement error, and so seems to predict it. An
# edge may be such an echo if the opposite edge has more than this many times its z.
FAR_STRONGER = 2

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
