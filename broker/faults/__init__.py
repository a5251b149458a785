"""The switchboard, which applies link faults, and the coordinator, which bridges a partition."""
