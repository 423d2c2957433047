"""The node processes, fed by a simulated robot."""
