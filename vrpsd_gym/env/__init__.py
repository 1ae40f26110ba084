"""The single-vehicle environments, and the compiled rules that they share."""
