"""Control laws, and the agent that runs one for an inverter."""
