"""The Nagel–Schreckenberg model, stepped from rest."""
