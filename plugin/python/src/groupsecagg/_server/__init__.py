"""The wrappers around a Flower strategy and a Flower client."""
