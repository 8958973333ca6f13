"""The plain client, wrapped."""

import plain_client
from groupsecagg import SecureClientApp

app = SecureClientApp(plain_client.app)
