"""Writing files so that nobody meets half of one, and nobody gains or loses access to it."""
