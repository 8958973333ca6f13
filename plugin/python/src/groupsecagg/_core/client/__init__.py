"""The client's state machine: Idle -> Invited -> Trained -> Masked -> Confirmed -> Answered.

The pairwise design goes from Trained straight to Answered. Where the sum may be refined, Summed
comes before Answered.

Each state holds only what exists at its step. Its method checks a request, acts on it, and returns
the next state with the reply. `client` has the rules that keep the steps in order.
"""
