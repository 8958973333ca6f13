"""One record for each message of a round, with the bytes of docs/auditors/wire-format.md.

    Invitation -> KeyAnnouncement        ConfirmRequest -> Confirmation
    MaskRequest -> MaskedUpdate          UnmaskRequest -> Answer
    RefineRequest -> RefinedUpdate

All that differs between versions is behind `WireVersion`, and `versions` lists its adapters. A
request that has been decoded is well formed, but is not trusted until `policy` has checked it.
"""
