"""From the band spectrum and the beat to what lights follow beside it: levels, hits, breaks, drops and phrases."""
