"""A site's audit log, in the format of docs/auditors/stored-formats.md.

A line is made from a request and its reply alone, by `request_facts` and `reply_facts`. Nothing
here sees the app, the update or a key, so a line holds nothing that the server does not know.
`log_file` appends it. `reader`, `summary` and `comparison` are the command groupsecagg audit-log.
"""
