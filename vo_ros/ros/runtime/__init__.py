"""What runs a node: its worker, parameters, health and launch."""
