"""Where samples come from: devices, files, pipes and the demo."""
