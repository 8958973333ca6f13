"""What `flwr run` starts: the Java server."""

from flwr.app import Context
from flwr.clientapp import ClientApp
from flwr.serverapp import Grid, ServerApp
from groupsecagg import java_server_app

server = ServerApp()
client = ClientApp()  # Flower wants one named. Java nodes bring their own, and never fetch this.


@server.main()
def main(grid: Grid, context: Context) -> None:
    """Run the class from the jar that the run's config names."""
    java_server_app("com.example.Server", [str(context.run_config["jar"])])(grid, context)
