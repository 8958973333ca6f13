"""The client in Flower's messages."""
