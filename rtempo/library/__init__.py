"""Many files: finding them, workers, reports, exports and plots."""
