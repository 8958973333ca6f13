"""The client inside a Flower ClientApp. Nothing here uses the server's code.

Read it in this order, beside docs/auditors/checks.md:

1. `secure_client_app` loads the settings and the saved state for each message.
2. `participant` routes the message, and `app_runner` runs the user's app.
3. `_core/client/client` keeps the steps in order, and each state has a file beside it.
4. `_core/policy` has most of the checks. Search for "Check 17:" to find any one of them.
5. `app_reply` decides what is masked and what leaves in the clear, and `query_reply` does so
   for a query.
"""
