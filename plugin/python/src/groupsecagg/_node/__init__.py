"""The groupsecagg-node command, which runs a site's own app and never the server's code.

`command` reads the flags, `link` keeps the connection, `heartbeat` keeps the node online, and
`node` passes messages to the app.
"""
