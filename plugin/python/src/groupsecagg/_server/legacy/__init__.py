"""The server for Flower's legacy API."""
