"""Real music programs driven by the real command, and judged by their own click or position."""
