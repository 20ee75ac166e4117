"""The limits of floats and of memory that the statistics share. None is tuned to data."""

SMALLEST_P = 1e-300
# Among numbers of about 1, anything below this is rounding error.
NEGLIGIBLE = 1e-9

# How much is taken at a time. So many samples, with their lagged copies, stay in the cache.
SAMPLES_IN_CACHE = 7_000
# So many make a thread's task long enough to outweigh the cost of NumPy's calls.
SAMPLES_IN_TASK = 16_384
# So many samples take about 25 MB once they are prepared.
SAMPLES_IN_BATCH = 250_000
# With fewer, one thread would wait long for another's last task.
TASKS_A_THREAD = 6
# The largest scratch array.
NUMBERS_AT_ONCE = 2_000_000
