"""Flower wants every app to name a ClientApp. Java nodes bring their own, and never fetch this."""

from flwr.clientapp import ClientApp

app = ClientApp()
