"""The statistics, written once against the Backend protocol."""
