"""The stock strategies under our wrapper, in rounds that any four clients complete."""

from flwr.serverapp import ServerApp
from groupsecagg import SecureAggregation
from stock import train

app = ServerApp()


@app.main()
def main(grid, context):
    train(grid, context, lambda strategy: SecureAggregation(strategy, survivors=4))
