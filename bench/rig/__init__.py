"""A night of music through the real show and its real outputs, on a simulated clock, scored at the receivers."""
