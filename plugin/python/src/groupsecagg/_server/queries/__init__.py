"""The server's half of a sum of queries. The round itself runs in Java."""
