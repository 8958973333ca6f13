"""The two apps. Each example has a handler for the hospitals, and a report for the server."""

import time
from pathlib import Path

import survival
import table
from flwr.app import Context
from flwr.clientapp import ClientApp
from flwr.serverapp import Grid, ServerApp
from groupsecagg import SecureClientApp

REPORTS = {"table": table.report, "survival": survival.report}

client = SecureClientApp(ClientApp(), mask_queries=True)
client.query("table")(table.answer)
client.query("survival")(survival.answer)

server = ServerApp()


@server.main()
def main(grid: Grid, context: Context) -> None:
    config = context.run_config
    out = Path(str(config["out"])).expanduser()
    out.mkdir(parents=True, exist_ok=True)
    # A sum asks the nodes that are online, so wait until all are.
    while len(list(grid.get_node_ids())) < int(config["sites"]):
        time.sleep(0.2)
    for name in str(config["examples"]).split(","):
        (out / f"{name}.txt").write_text(REPORTS[name](grid, out) + "\n")
    print(f"Wrote to {out}")
