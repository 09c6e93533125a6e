"""The running show: sample time fitted to the host clock, scheduling, and live controls."""
