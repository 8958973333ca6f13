"""The client's state machine: Idle -> Invited -> Trained -> Masked -> Confirmed -> Answered.

The pairwise design goes from Trained straight to Answered. Where the sum may be refined, Summed
comes before Answered.

`states` has what each step does, and `client` has the rules that keep the steps in order.
"""
