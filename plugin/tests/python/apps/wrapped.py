"""The stock strategies under our wrapper."""

from flwr.serverapp import ServerApp
from groupsecagg import SecureAggregation
from stock import train

app = ServerApp()


@app.main()
def main(grid, context):
    train(grid, context, SecureAggregation)
