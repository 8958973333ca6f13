"""A Flower ServerApp whose code is Java."""

import os
from collections.abc import Sequence
from contextlib import closing

from flwr.app import Context
from flwr.serverapp import Grid, ServerApp

from .child import Child
from .frame import Frame


def java_server_app(class_name: str, classpath: Sequence[str | os.PathLike[str]] = ()) -> ServerApp:
    """Return a ServerApp for `flwr run` that runs a Java `org.groupsecagg.flower.ServerApp`.

    `classpath` lists the jars and folders, on the SuperLink's machine, that hold the class and what
    it needs besides GroupSecAgg. The class gets the run's config, and a Grid on the SuperLink.
    """
    entries = [classpath] if isinstance(classpath, str | os.PathLike) else list(classpath)
    app = ServerApp()

    @app.main()
    def main(grid: Grid, context: Context) -> None:
        request = Frame(op="run", run=str(context.run_id), **{"class": class_name})
        with closing(Child(entries)) as child:
            child.call(request.with_values("config", context.run_config), grid)

    return app
