"""Rebuilds the weights of the learned novelty. See docs/model-card.md."""
