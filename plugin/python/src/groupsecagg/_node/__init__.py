"""The groupsecagg-node command."""
