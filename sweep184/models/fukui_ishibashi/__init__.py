"""The Fukui–Ishibashi model, measured in linear time."""
