"""A cheap first test, which spares most pairs of a large screen the whole one."""
