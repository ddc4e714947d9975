"""What several traffic models share. It is no model itself."""
